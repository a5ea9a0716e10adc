package config_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"example.com/retune/internal/config"
	"example.com/retune/internal/testenv"
)

type shelf struct {
	Label string          `toml:"label"`
	Boxes map[string]*box `toml:"boxes"`
	Spare []box           `toml:"spare"`
}

type box struct {
	WidthMM float64 `toml:"width_mm"`
	Count   int     `toml:"count"`
	Open    bool    `toml:"open"`
}

func parse(t *testing.T, source string) *config.Document {
	t.Helper()
	doc, err := config.Parse("f", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	return doc
}

func read(source string) (shelf, error) {
	var s shelf
	doc, err := config.Parse("f", []byte(source))
	if err != nil {
		return s, err
	}
	err = config.Bind(&s, doc.Tree, nil)
	return s, doc.Locate(err)
}

func TestTOMLAndJSONReadAlike(t *testing.T) {
	want := shelf{
		Label: "NaN, ]",
		Boxes: map[string]*box{"Big": {WidthMM: 2, Count: 3, Open: true}},
		Spare: []box{{WidthMM: -0.5}},
	}
	for _, source := range []string{
		"Label = 'NaN, ]'\n[boxes.Big]\nWIDTH_MM = 2\ncount = 3.0\nopen = true\n" +
			"[[spare]]\nwidth_mm = -0.5",
		"\uFEFF" + `{"label": "NaN, ]", "spare": [{"width_mm": -5e-1, "count": null},],` + "\r\n" +
			`"Boxes": {"Big": {"width_mm": 2, "count": 3, "open": true,}}}`,
	} {
		got, err := read(source)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q gives %+v and %v", source, got, err)
		}
	}
}

func TestAnErrorGivesItsLineKeyAndFix(t *testing.T) {
	cases := []struct{ source, place, fix string }{
		{"\n[boxes.a]\nwidth = 1", "f:3: boxes.a.width", `did you mean "width_mm"`},
		{"[boxes.a]\nwidth_mm = '3 mm'", "f:2: boxes.a.width_mm", "without quotes or a unit"},
		{"[boxes.a]\nwidth_mm = inf", "f:2:", "finite"},
		{"[boxes.a]\nwidth_mm = 1,5", "f:2:", "with a point"},
		{"[boxes.'a b']\nopen = 1", `f:2: boxes."a b".open`, "true or false"},
		{"[[spare]]\ncount = 1\n[[spare]]\ncount = 1.5", "f:4: spare[1].count", "whole number"},
		{"spare = [\n{ open = true },\n{ count = 'x' }]", "f:3: spare[1].count", "whole number"},
		{"spare = 1", "f:1: spare", "a list"},
		{"Label = 'a'\nLABEL = 'b'", "f:1:", "duplicate"},
		{"{\n\"spare\": [{},\n{\"width_mm\": NaN}]}", "f:3: spare[1].width_mm", "finite"},
		{`{"spare": [null]}`, "f:1: spare[0]", "null"},
		{"{\"label\": \"a\",\n\"label\": \"b\"}", "f:2:", "given twice"},
		{`{"label": "a"`, "f:1:", "half-written"},
		{"{}\n{}", "f:2:", "more text"},
		{"spare = " + strings.Repeat("[", 1000), "f:1:", "nest"},
	}
	for _, c := range cases {
		_, err := read(c.source)
		testenv.WantError(t, err, c.place, c.fix)
	}
}

func TestMergeIsAMergePatchThatChangesNeitherArgument(t *testing.T) {
	const base = `{"keep": 1, "drop": 2, "table": {"a": 1, "b": 2}, "list": [1, 2], "plain": 3}`
	const patch = `{"drop": null, "table": {"b": 5}, "list": [9], "plain": {"x": 1, "y": null}}`
	const want = `{"keep": 1, "table": {"a": 1, "b": 5}, "list": [9], "plain": {"x": 1}}`

	baseTree := parse(t, base).Tree
	patchTree := parse(t, patch).Tree
	merged := config.Merge(baseTree, patchTree)
	trees := map[string]map[string]any{want: merged, base: baseTree, patch: patchTree}
	for source, tree := range trees {
		if !reflect.DeepEqual(tree, parse(t, source).Tree) {
			t.Errorf("got %v, want %s", tree, source)
		}
	}
}

func TestFoldKeysLeavesNamesAlone(t *testing.T) {
	doc := parse(t, `{"BOXES": {"Open": {"Open": null}, "open": {"Odd": 1}}}`)
	want := parse(t, `{"boxes": {"Open": {"open": null}, "open": {"Odd": 1}}}`)
	if err := doc.FoldKeys(shelf{}); err != nil || !reflect.DeepEqual(doc.Tree, want.Tree) {
		t.Errorf("got %v and %v", doc.Tree, err)
	}
}

func TestADocumentKnowsWhichErrorsAreAboutIt(t *testing.T) {
	doc := parse(t, "[boxes.a]\ncount = 1")
	cause := errors.New("too many")
	at := config.Path{"boxes", "a"}

	own := at.Within(config.Path{"count"}.Errorf("%w", cause))
	if !doc.Holds(own) || doc.Holds(at.To("open").Errorf("missing")) || doc.Holds(cause) {
		t.Error("it must hold the key that it has, and no other")
	}
	located := doc.Locate(own)
	if !errors.Is(located, cause) || located.Error() != "f:2: boxes.a.count: too many" {
		t.Errorf("got %v", located)
	}
}
