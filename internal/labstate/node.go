package labstate

import (
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// A Node is a value in a vendor's JSON. Asking for what is not there gives an empty node. In a
// QUAM state it follows references, and knows the values that QUAM computes and does not save.
type Node struct {
	// Path leads from the root to where the value is kept, after references were followed.
	Path  []string
	Value any

	// root is set in a QUAM state alone.
	root map[string]any
}

// Plain returns the node of a parsed value, in which no text is a reference.
func Plain(value any) Node { return Node{Value: value} }

// maxSteps ends a cycle of references. A real chain takes about twenty steps.
const maxSteps = 400

// Get returns the value under a chain of keys and indices.
func (n Node) Get(keys ...string) Node {
	walk := walker{stepsLeft: maxSteps}
	return walk.get(n, keys...)
}

// Follow returns what a reference leads to, if n is what holds it.
func (n Node) Follow(reference string) Node {
	if !isReference(reference) {
		return Node{}
	}

	walk := walker{stepsLeft: maxSteps}
	return walk.follow(n, reference)
}

// Raw returns the value under a key as it is written, which may be a reference.
func (n Node) Raw(key string) any {
	switch container := n.Value.(type) {
	case map[string]any:
		return container[key]
	case []any:
		i, err := strconv.Atoi(key)
		if err == nil && i >= 0 && i < len(container) {
			return container[i]
		}
	}
	return nil
}

// Exists reports whether there is a value, other than null.
func (n Node) Exists() bool { return n.Value != nil }

// Has reports whether a key is written with a value other than null.
func (n Node) Has(key string) bool { return n.Raw(key) != nil }

// Name is the last key of the path.
func (n Node) Name() string {
	if len(n.Path) == 0 {
		return ""
	}
	return n.Path[len(n.Path)-1]
}

// Keys returns a table's keys, in natural order.
func (n Node) Keys() []string {
	table, _ := n.Value.(map[string]any)
	return text.Keys(table)
}

// Items returns a list's entries.
func (n Node) Items() []Node {
	list, _ := n.Value.([]any)
	items := make([]Node, len(list))
	for i := range list {
		items[i] = n.Get(strconv.Itoa(i))
	}
	return items
}

// Number is 0 for anything but a finite number, which may be in quotes.
func (n Node) Number() float64 {
	if v, ok := n.number(); ok {
		return v
	}
	return 0
}

func (n Node) number() (float64, bool) {
	if quoted := n.Text(); quoted != "" {
		v, err := strconv.ParseFloat(quoted, 64)
		_, isFinite := config.Number(v)
		return v, err == nil && isFinite
	}
	return config.Number(n.Value)
}

// IsNumber reports whether the value is a finite number.
func (n Node) IsNumber() bool {
	_, ok := n.number()
	return ok
}

// Numbers returns a list of finite numbers, and nil for anything else.
func (n Node) Numbers() []float64 {
	var numbers []float64
	for _, item := range n.Items() {
		if !item.IsNumber() {
			return nil
		}
		numbers = append(numbers, item.Number())
	}
	return numbers
}

// Text is "" for anything but a string.
func (n Node) Text() string {
	s, _ := n.Value.(string)
	return s
}

// label returns a name that may be written as a string or as an integer.
func (n Node) label() string {
	if n.Text() == "" && n.IsNumber() {
		return strconv.Itoa(int(n.Number()))
	}
	return n.Text()
}

// Class returns the name of a QUAM object's class, without its module.
func (n Node) Class() string {
	class, _ := n.Raw("__class__").(string)
	return class[strings.LastIndex(class, ".")+1:]
}

// A walker follows references for a bounded count of steps.
type walker struct{ stepsLeft int }

func (w *walker) get(n Node, keys ...string) Node {
	for _, key := range keys {
		n = w.step(n, key)
	}
	return n
}

func (w *walker) step(holder Node, key string) Node {
	w.stepsLeft--
	if w.stepsLeft < 0 || !holder.Exists() {
		return Node{}
	}

	child := Node{
		Path:  append(slices.Clip(holder.Path), key),
		Value: holder.Raw(key),
		root:  holder.root,
	}
	if holder.root == nil {
		return child
	}

	table, isTable := holder.Value.(map[string]any)
	if _, written := table[key]; isTable && !written {
		child.Value = w.computed(holder, key)
	}
	if reference := child.Text(); isReference(reference) {
		return w.follow(holder, reference)
	}
	return child
}

func isReference(s string) bool {
	return strings.HasPrefix(s, "#/") || strings.HasPrefix(s, "#./") || strings.HasPrefix(s, "#../")
}

// follow resolves a reference: #/ from the root, #./ from its holder, #../ from the holder's
// parent.
func (w *walker) follow(n Node, reference string) Node {
	root := Node{Value: n.root, root: n.root}
	if strings.HasPrefix(reference, "#/") {
		n = root
	}

	for key := range strings.SplitSeq(reference[1:], "/") {
		switch key {
		case "", ".":
		case "..":
			if len(n.Path) == 0 {
				return Node{}
			}
			n = w.get(root, n.Path[:len(n.Path)-1]...)
		default:
			n = w.step(n, key)
		}
	}
	return n
}
