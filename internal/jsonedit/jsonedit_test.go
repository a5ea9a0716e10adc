package jsonedit_test

import (
	"bytes"
	"encoding/json"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/retune/internal/jsonedit"
)

func TestChangesKeepEveryOtherByte(t *testing.T) {
	const before = "\ufeff{\n  \"z\": NaN,\n  \"a\\\"\": {\n    \"x\": 1.50e0,\n    " +
		"\"y\": [1, 2],\n  }\n}\n"
	const after = "\ufeff{\n  \"z\": NaN,\n  \"a\\\"\": {\n    \"w\": 1.50e0,\n    " +
		"\"y\": [1, \"two\"],\n" +
		"    \"x\": [\n      3\n    ],\n  }\n}\n"

	for _, newline := range []string{"\n", "\r\n"} {
		doc, err := jsonedit.Parse([]byte(strings.ReplaceAll(before, "\n", newline)))
		if err != nil {
			t.Fatal(err)
		}

		for _, err := range []error{
			doc.Set([]string{`a"`, "y", "1"}, "two"),
			doc.Rename([]string{`a"`, "x"}, "w"),
			doc.Set([]string{`a"`, "x"}, []int{3}),
		} {
			if err != nil {
				t.Fatal(err)
			}
		}
		if got := string(doc.Bytes()); got != strings.ReplaceAll(after, "\n", newline) {
			t.Errorf("got %q", got)
		}
		if doc.Set([]string{"missing", "x"}, 1) == nil || doc.Set([]string{"z", "x"}, 1) == nil {
			t.Error("a value was set where there is no table")
		}
	}
}

func TestChangesAgreeWithTheStandardDecoder(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		inner := rapid.MapOfN(rapid.String(), rapid.String(), 0, 4).Draw(r, "table")
		tree := map[string]map[string]string{"inner": inner, "other": {"k": "}"}}
		source, _ := json.Marshal(tree)
		if rapid.Bool().Draw(r, "indented") {
			source, _ = json.MarshalIndent(tree, "", "\t")
		}

		doc, err := jsonedit.Parse(source)
		if err != nil {
			r.Fatal(err)
		}
		changes := rapid.MapOfN(rapid.String(), rapid.String(), 0, 4).Draw(r, "changes")
		for key, value := range changes {
			inner[key] = value
			if err := doc.Set([]string{"inner", key}, value); err != nil {
				r.Fatal(err)
			}
		}

		var got map[string]map[string]string
		if err := json.Unmarshal(doc.Bytes(), &got); err != nil || !reflect.DeepEqual(got, tree) {
			r.Fatalf("got %s, %v", doc.Bytes(), err)
		}
	})
}

func FuzzUnchangedTextComesBack(f *testing.F) {
	f.Add([]byte(`{"a": [1, {"b": "\\"}], "c": -Infinity}`))
	f.Add([]byte(`{"a": [1, `))
	f.Fuzz(func(t *testing.T, source []byte) {
		if doc, err := jsonedit.Parse(source); err == nil && !bytes.Equal(doc.Bytes(), source) {
			t.Errorf("got %q", doc.Bytes())
		}
	})
}
