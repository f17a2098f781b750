package api

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"

	"github.com/gorilla/schema"
	"github.com/spf13/pflag"

	"github.com/pcc-agent/pcc-agent/internal/tomlfile"
)

const maxBodyBytes = 1 << 20

// readRequest returns a pointer to the command's request. A parameter that is not known is an error, as a
// mistyped constraint must not pass for none.
func (r *route) readRequest(w http.ResponseWriter, from *http.Request) (any, error) {
	parameters, err := url.ParseQuery(from.URL.RawQuery)
	if err == nil && r.hasBody() {
		err = addBody(parameters, json.NewDecoder(http.MaxBytesReader(w, from.Body, maxBodyBytes)))
	}
	if err != nil {
		return nil, err
	}

	request := reflect.New(r.request).Interface()
	if r.takesFlags() {
		return request, setFlags(request, parameters)
	}

	decoder := schema.NewDecoder()
	decoder.SetAliasTag("json")
	return request, decoder.Decode(request, parameters)
}

// takesFlags says whether the parameters are a command's flags, and not the JSON fields of a filter.
func (r *route) takesFlags() bool {
	return slices.ContainsFunc(reflect.VisibleFields(r.request), func(f reflect.StructField) bool {
		return f.Tag.Get("toml") != ""
	})
}

// addBody adds the members of a JSON object, each a plain value or a list of them.
func addBody(parameters url.Values, body *json.Decoder) error {
	var members map[string]any
	body.UseNumber()
	if err := body.Decode(&members); err != nil {
		return fmt.Errorf("want a JSON object as the body: %w", err)
	}

	for key, member := range members {
		values, isList := member.([]any)
		if !isList {
			values = []any{member}
		}
		for _, value := range values {
			switch value.(type) {
			case string, json.Number, bool:
				parameters.Add(key, fmt.Sprint(value))
			default:
				return fmt.Errorf("%s: want a string, a number, true or false, or a list of those", key)
			}
		}
	}
	return nil
}

// setFlags reads each parameter as the command line reads the flag of that name.
func setFlags(request any, parameters url.Values) error {
	flags := flagsOf(request)
	for _, key := range slices.Sorted(maps.Keys(parameters)) {
		flag := flags.Lookup(tomlfile.FlagName(key))
		if flag == nil {
			return fmt.Errorf("%s: no such parameter; see %s", key, descriptionPath)
		}
		for _, value := range parameters[key] {
			if err := flag.Value.Set(value); err != nil {
				return fmt.Errorf("%s: got %q, %w", key, value, err)
			}
		}
	}
	return nil
}

func flagsOf(request any) *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	tomlfile.AddFlags(flags, request)
	return flags
}
