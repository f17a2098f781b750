package view

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestIndenterAgreesWithWriteJSONHoweverTheInputIsCut(t *testing.T) {
	value := map[string]any{
		"empty": []any{[]int{}, map[string]int{}, nil},
		"text":  []string{"", `a"b\`, "{[,:]} ", "\x1b\x7f\u009b\u202e\U000e0001", "Zürich 東京"},
		"deep":  [][]float64{{1, -2.5e30}},
	}
	var want strings.Builder
	compact, err := json.Marshal(value)
	if err != nil || WriteJSON(&want, value) != nil {
		t.Fatal("the value has no JSON")
	}

	for size := 1; size <= len(compact); size++ {
		var got strings.Builder
		in := NewIndenter(&got)
		for piece := range slices.Chunk(compact, size) {
			if in.Close() == nil {
				t.Fatalf("%q counts as whole", got.String())
			}
			_, _ = in.Write(piece)
		}
		if err := in.Close(); err != nil || got.String() != want.String() {
			t.Fatalf("pieces of %d give (%v)\n%s\nwant\n%s", size, err, got.String(), want.String())
		}
	}
}
