package table_test

import (
	"slices"
	"testing"

	"example.com/retune/internal/table"
	"example.com/retune/internal/testenv"
)

func read(t *testing.T, source string) []*table.Table {
	t.Helper()
	tables, err := table.Read("f.csv", []byte(source))
	if err != nil {
		t.Fatalf("%q: %v", source, err)
	}
	return tables
}

func TestATableReadsAlikeHoweverItWasSaved(t *testing.T) {
	for name, source := range map[string]string{
		"commas":         "t,y\n0.5,-2\n1.5,3e2\n",
		"decimal commas": "t;y\n0,5;-2\n1,5;3e2\n",
		"tabs and CRLF":  "\uFEFFt\ty\r\n0.5\t-2\r\n\r\n1.5\t300",
		"blanks":         "# t y\n  0.5   -2\n  1.5  300\n",
		"quotes":         "\"t\",\"y\",\n\"0.5\",\"-2\",\n\"1.5\",\"300\",\n",
		"a title":        "2024,12,cooldown\nt,y\n0.5,-2\n! a comment\n1.5,300\n",
		"remarks":        "t,y,note\n0.5,-2,good\n1.5,300,noisy\n",
		"an empty start": ",t,y\n,0.5,-2\n,1.5,300\n",
	} {
		got := read(t, source)[0]
		if len(got.Columns) != 2 {
			t.Errorf("%s: there are %d columns", name, len(got.Columns))
			continue
		}

		for i, want := range [][]float64{{0.5, 1.5}, {-2, 300}} {
			column := got.Columns[i]
			if !slices.Equal(column.Values, want) || got.Header(column) != "ty"[i:i+1] {
				t.Errorf("%s: column %q is %v, want %v", name, got.Header(column), column, want)
			}
		}
	}
}

func TestASecondRowOfTheHeaderGivesTheUnit(t *testing.T) {
	got := read(t, "Time,Level\n(ns),-\n0,1\n")[0]
	for i, want := range []string{"Time (ns)", "Level"} {
		if header := got.Header(got.Columns[i]); header != want {
			t.Errorf("got %q, want %q", header, want)
		}
	}
}

func TestEachBlockIsATableThatKnowsItsLines(t *testing.T) {
	tables := read(t, "BEGIN A\nf,a\n1,2\n\n3,4\nEND\nBEGIN B\nf,b\n5,6\nEND\n")
	if len(tables) != 2 {
		t.Fatalf("there are %d tables", len(tables))
	}
	for i, want := range [][]int32{{3, 5}, {9}} {
		if !slices.Equal(tables[i].Lines, want) {
			t.Errorf("table %d is on the lines %v, want %v", i, tables[i].Lines, want)
		}
	}
}

func TestNoRowIsDroppedOrGuessedAt(t *testing.T) {
	for source, want := range map[string][]string{
		"t,y\n0,1\n1\n":         {"f.csv:3", "fully written"},
		"t,y\n0,1\n1,2,3\n":     {"f.csv:3", "line 2"},
		"t,y,w\n0,1,\n1,,2\n":   {"f.csv:3", "line 2"},
		"t,y\n0,1\n1,NaN\n":     {"f.csv:3", "not a finite number"},
		"t,y\n0,oops\n1,2\n":    {"f.csv:2", "starts with a number"},
		"t;y\n0.5;1\n1,000;2\n": {"f.csv:3", "thousands"},
		"only words\n":          {"f.csv", "no rows"},
		"":                      {"f.csv", "no rows"},
	} {
		_, err := table.Read("f.csv", []byte(source))
		testenv.WantError(t, err, want...)
	}
}
