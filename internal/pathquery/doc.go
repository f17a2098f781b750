// Package pathquery is the "path" command of both programs: its flags as a PCReq, and the PCRep as an answer
// in JSON and in text. The JSON field names are a promise to users.
//
// It holds no state. Start at Query.Requests for the way there, and at NewPaths for the way back.
package pathquery
