package tomlfile

import (
	"bytes"

	"github.com/pelletier/go-toml/v2/unstable"
)

// lineOf returns the line that sets the key at path. For a key that the file
// leaves out it returns the line of the nearest table around it, or else 0.
func lineOf(lines map[string]int, path string) int {
	for path != "" {
		if line, ok := lines[path]; ok {
			return line
		}
		path = parentPath(path)
	}
	return 0
}

// keyLines maps the path of each key and table to the line where it first
// appears. It parses the file a second time, since the decoder keeps no lines.
func keyLines(data []byte) map[string]int {
	index := lineIndex{data: data, line: 1, lines: map[string]int{}, listLengths: map[string]int{}}
	var parser unstable.Parser
	parser.Reset(data)

	table := ""
	for {
		more := parser.NextExpression()
		if !more {
			return index.lines
		}

		expression := parser.Expression()
		if expression.Kind == unstable.KeyValue {
			index.add(table, expression)
		} else {
			// A [table] or [[table]] header gives its path from the top.
			table = index.add("", expression)
		}
	}
}

// lineIndex collects the lines of keys in one pass through a file.
type lineIndex struct {
	data []byte
	// offset is how far into data the lines have been counted, and line is the count.
	offset int
	line   int

	// lines holds the first line of each path.
	lines map[string]int
	// listLengths counts the [[table]] headers seen so far, by path.
	listLengths map[string]int
}

// add records each part of an expression's dotted key below path, and returns
// the whole path.
func (x *lineIndex) add(path string, expression *unstable.Node) string {
	parts := expression.Key()
	for {
		more := parts.Next()
		if !more {
			return path
		}

		part := parts.Node()
		x.advanceTo(int(part.Raw.Offset))
		path = joinPath(path, string(part.Data))
		x.record(path)

		startsListItem := expression.Kind == unstable.ArrayTable && parts.IsLast()
		if startsListItem {
			x.listLengths[path]++
		}

		// In TOML, the name of a list of tables stands for its latest item.
		if length := x.listLengths[path]; length > 0 {
			path = itemPath(path, length-1)
			x.record(path)
		}
	}
}

// advanceTo counts the lines up to an offset. It never goes back.
func (x *lineIndex) advanceTo(offset int) {
	if offset > x.offset {
		x.line += bytes.Count(x.data[x.offset:offset], []byte("\n"))
		x.offset = offset
	}
}

// record notes the current line for a path, unless an earlier line has it.
func (x *lineIndex) record(path string) {
	if _, seen := x.lines[path]; !seen {
		x.lines[path] = x.line
	}
}
