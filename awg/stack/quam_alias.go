package stack

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/labstate"
)

// movedSuffix ends the new name of what the lab kept under an operation's own name.
const movedSuffix = "_lab"

// An entry is a pulse or a macro of ours in one of QUAM's tables.
type entry struct {
	table labstate.Node
	// ours is the key of the value, and alias, if set, the name that programs play it by.
	ours, alias string
	value       any
	// own is the key that keeps what the alias led to, if that was the lab's. It is new if moved.
	own   string
	moved bool
}

func isOurs(key string) bool { return strings.HasSuffix(key, labstate.OursSuffix) }

func reference(path []string) string { return "#/" + strings.Join(path, "/") }

// newEntry names a value that is to be played as alias. The name tells which of the lab's it
// stands in for, so that the line's strength can still be read from that one.
func (q *quam) newEntry(table labstate.Node, alias string, value any) (entry, error) {
	en := entry{table: table, alias: alias, value: value}

	// The name becomes part of a reference, and QUAM reads a key of digits as a number.
	if _, err := strconv.Atoi(alias); err == nil || strings.ContainsAny(alias, "/#") {
		return en, fmt.Errorf("QUAM cannot refer to an operation named %q; choose another", alias)
	}

	written, _ := table.Raw(alias).(string)
	sibling, isRelative := strings.CutPrefix(written, "#./")
	switch {
	case !table.Has(alias):
		en.ours = alias + labstate.OursSuffix
	case isRelative && isOurs(sibling):
		en.ours = sibling
	case isRelative && table.Has(sibling):
		en.own = sibling
	default:
		en.moved = true
		en.own = alias + movedSuffix
		for table.Has(en.own) {
			en.own += movedSuffix
		}
	}
	if en.own != "" {
		en.ours = en.own + labstate.OursSuffix
	}

	for _, other := range q.entries {
		sameName := other.alias == alias || other.ours == en.ours
		if sameName && slices.Equal(other.table.Path, table.Path) {
			return en, fmt.Errorf("another gate is %s.%s too; remove one, "+
				"or give it another operation", dotted(table), alias)
		}
	}
	return en, q.checkWelcome(en)
}

// checkWelcome refuses to undo, in the lab's own files, its choice to play something else. A save
// of an older state is no such choice: that drops our pulse along with the alias.
func (q *quam) checkWelcome(en entry) error {
	if !q.to.InPlace || en.own == "" {
		return nil
	}

	for _, key := range en.table.Keys() {
		wasForAlias := isOurs(key) && strings.HasPrefix(key, en.alias+"_")
		if key == en.ours || wasForAlias && !isUsed(en.table, key) {
			return fmt.Errorf("the lab has led %s.%s away from %s, so it is left alone; "+
				"delete %[3]s to have it written again", dotted(en.table), en.alias, key)
		}
	}
	return nil
}

// isUsed reports whether an alias in a table leads to one of its keys.
func isUsed(table labstate.Node, key string) bool {
	return slices.ContainsFunc(table.Keys(), func(alias string) bool {
		return alias != key && table.Get(alias).Name() == key
	})
}

func (q *quam) apply(en entry) error {
	if en.moved {
		path := below(en.table.Path, en.alias)
		doc, err := q.document(path)
		if err != nil {
			return err
		}
		if err := doc.Rename(path, en.own); err != nil {
			return err
		}
	}

	if en.alias != "" {
		if err := q.set(en.table, en.alias, "#./"+en.ours); err != nil {
			return err
		}
	}

	// The stack's own saving adds defaults and lays numbers out anew, which is no reason to write.
	if sameValue(en.table.Raw(en.ours), en.value) {
		return nil
	}
	return q.set(en.table, en.ours, en.value)
}

// withdrawOutdated leads our key to the lab's pulse. The alias stays as it is, since a change of
// that would pass for the lab's own choice, and keep the next pulse out.
func (q *quam) withdrawOutdated() error {
	for _, c := range q.state.Channels() {
		if !slices.Contains(q.to.Outdated, c.Name) {
			continue
		}

		table := c.Node.Get("operations")
		for _, key := range table.Keys() {
			own := strings.TrimSuffix(key, labstate.OursSuffix)
			isRenewed := slices.ContainsFunc(q.entries, func(en entry) bool {
				return en.ours == key && slices.Equal(en.table.Path, table.Path)
			})

			// Beside a pulse that replaced none, the key without the suffix is its own alias.
			hasOwn := table.Get(own).Exists() && !isOurs(table.Get(own).Name())
			if !isOurs(key) || isRenewed || !hasOwn {
				continue
			}
			if err := q.set(table, key, "#./"+own); err != nil {
				return err
			}
		}
	}
	return nil
}

// keepReferences finds, below a node, those that reach into a lab's pulse through an alias that
// is about to lead elsewhere, as "#../x180/amplitude" does, and those by which another channel
// borrows that pulse. They keep their value.
func (q *quam) keepReferences(n labstate.Node) error {
	keys := n.Keys()
	list, _ := n.Value.([]any)
	for i := range list {
		keys = append(keys, strconv.Itoa(i))
	}

	for _, key := range keys {
		var err error
		switch value := n.Raw(key).(type) {
		case map[string]any, []any:
			err = q.keepReferences(n.Get(key))
		case string:
			if kept := q.keptReference(n, value); kept != value {
				err = q.set(n, key, kept)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (q *quam) keptReference(holder labstate.Node, written string) string {
	if !strings.HasPrefix(written, "#") {
		return written
	}

	steps := strings.Split(written, "/")
	for last := 1; last < len(steps); last++ {
		reached := holder.Follow(strings.Join(steps[:last+1], "/"))
		for _, en := range q.entries {
			borrows := holder.Name() == "operations" && !slices.Equal(holder.Path, en.table.Path)
			if last == len(steps)-1 && !borrows {
				continue // it means the operation, whichever pulse that leads to
			}

			through := en.own != "" && steps[last] != en.own && reached.Exists() &&
				slices.Equal(reached.Path, en.table.Get(en.alias).Path)
			if through && steps[last] != "." && steps[last] != ".." {
				return reference(slices.Concat(en.table.Path, []string{en.own}, steps[last+1:]))
			}
		}
	}
	return written
}
