package api

import (
	"bytes"
	"encoding"
	"encoding/json"
	"flag"
	"net/http"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/pcc-agent/pcc-agent/internal/admin"
)

var update = flag.Bool("update", false, "write openapi.json anew")

type object = map[string]any

// The description is made from the routes and the Go types that they read and write, so it cannot drift from them.
func TestTheDescriptionIsThatOfTheHandlers(t *testing.T) {
	want, err := json.MarshalIndent(describeAPI(), "", " ")
	if err != nil {
		t.Fatal(err)
	}
	want = append(want, '\n')

	if *update {
		if err := os.WriteFile("openapi.json", want, 0o644); err != nil {
			t.Fatal(err)
		}
	} else if !bytes.Equal(description, want) {
		t.Error("openapi.json is out of date; run: go test ./internal/pce/api -run Description -update")
	}
}

func describeAPI() object {
	types := schemas{}
	paths := map[string]object{
		descriptionPath: {"get": operation("description", "This file", "application/json", object{"type": "object"})},
	}

	raw := operation("command", "What the command line sends with --api; not for other programs", "*/*", object{})
	raw["parameters"] = []object{
		{"name": "command", "in": "path", "required": true, "schema": object{"type": "string"}},
	}
	paths[admin.RemotePath+"{command}"] = object{"post": raw}

	for _, r := range routes {
		if paths[r.path] == nil {
			paths[r.path] = object{}
		}
		paths[r.path][strings.ToLower(r.method)] = types.describeRoute(&r)
	}

	return object{
		"openapi":  "3.1.0",
		"info":     object{"title": "pce", "version": "1"},
		"paths":    paths,
		"security": []object{{"token": []string{}}, {"certificate": []string{}}},
		"components": object{
			"schemas": types,
			"securitySchemes": object{
				"token":       object{"type": "http", "scheme": "bearer"},
				"certificate": object{"type": "mutualTLS"},
			},
		},
	}
}

func operation(id, summary, mediaType string, answer object) object {
	text := object{"text/plain": object{"schema": object{"type": "string"}}}
	return object{
		"operationId": id,
		"summary":     summary,
		"responses": object{
			"200": object{"description": "The answer", "content": object{mediaType: object{"schema": answer}}},
			"default": object{
				"description": "Why not: 400 a bad request, 401 not authenticated, 403 read-only, 500 a failure",
				"content":     text,
			},
		},
	}
}

// schemas holds the named structs.
type schemas map[string]object

func (s schemas) describeRoute(r *route) object {
	mediaType := "application/json"
	if r.isFeed {
		mediaType = "application/x-ndjson"
	}
	described := operation(r.command, r.summary, mediaType, s.of(r.answer))

	var parameters []object
	members := object{}
	for _, field := range reflect.VisibleFields(r.request) {
		name, schema := s.describeParameter(r, field)
		if name != "" {
			parameters = append(parameters, object{"name": name, "in": "query", "schema": schema})
			members[name] = schema
		}
	}

	switch {
	case r.hasBody():
		body := object{"type": "object", "properties": members, "additionalProperties": false}
		content := object{"application/json": object{"schema": body}}
		described["requestBody"] = object{"required": true, "content": content}
	case parameters != nil:
		described["parameters"] = parameters
	}
	if r.method != http.MethodGet {
		described["description"] = "Needs api.allow_changes."
	}
	return described
}

func (s schemas) describeParameter(r *route, field reflect.StructField) (name string, schema object) {
	if !r.takesFlags() {
		name, _, _ = strings.Cut(field.Tag.Get("json"), ",")
		if name == "" {
			return "", nil
		}
		return name, s.ofParameter(field.Type)
	}

	name = field.Tag.Get("toml")
	if name == "" {
		return "", nil
	}
	schema = s.ofParameter(field.Type)
	schema["description"] = field.Tag.Get("help")
	if choices := strings.Fields(field.Tag.Get("oneof")); len(choices) > 0 && schema["type"] == "string" {
		schema["enum"] = choices
	}
	return name, schema
}

// ofParameter makes a string of what has a unit, such as "20ms" or "100M", and takes a label as a number too.
func (s schemas) ofParameter(t reflect.Type) object {
	switch {
	case t.Kind() == reflect.Pointer:
		return s.ofParameter(t.Elem())
	case t.Kind() == reflect.Slice:
		return object{"type": "array", "items": s.ofParameter(t.Elem())}
	case t.Name() == "Duration":
		return object{"type": "string"}
	case t.Name() == "Bandwidth", t.Name() == "Segment":
		return object{"type": []string{"string", "number"}}
	default:
		return s.of(t)
	}
}

func (s schemas) of(t reflect.Type) object {
	if t.Kind() == reflect.Pointer {
		return orNull(s.of(t.Elem()))
	}
	if t.Implements(reflect.TypeFor[encoding.TextMarshaler]()) {
		return object{"type": "string"}
	}

	zero := reflect.Zero(t)
	switch kind := t.Kind(); {
	case kind == reflect.Struct:
		return s.ofStruct(t)
	case kind == reflect.Slice:
		return object{"type": []string{"array", "null"}, "items": s.of(t.Elem())}
	case kind == reflect.Map:
		return object{"type": []string{"object", "null"}, "additionalProperties": s.of(t.Elem())}
	case kind == reflect.String:
		return object{"type": "string"}
	case kind == reflect.Bool:
		return object{"type": "boolean"}
	case zero.CanInt(), zero.CanUint():
		return object{"type": "integer"}
	case zero.CanFloat():
		return object{"type": "number"}
	default:
		return object{}
	}
}

func orNull(schema object) object { return object{"anyOf": []object{schema, {"type": "null"}}} }

func (s schemas) ofStruct(t reflect.Type) object {
	name := t.String()
	if s[name] == nil {
		properties := object{}
		s[name] = object{"type": "object", "properties": properties}
		for _, field := range reflect.VisibleFields(t) {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
				properties[key] = s.of(field.Type)
			}
		}
	}
	return object{"$ref": "#/components/schemas/" + name}
}
