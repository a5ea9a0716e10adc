package daemon

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/internal/text"
)

// flatten adds the leaves of a value's JSON, by path.
func flatten(leaves map[string]any, path string, value any) {
	switch v := value.(type) {
	case map[string]any:
		for key, inner := range v {
			flatten(leaves, path+"."+key, inner)
		}
	case []any:
		for i, inner := range v {
			flatten(leaves, fmt.Sprintf("%s[%d]", path, i), inner)
		}
	case string, float64, bool, nil:
		leaves[path] = v
	default:
		var tree any
		data, _ := json.Marshal(v) // it was stored as JSON
		_ = json.Unmarshal(data, &tree)
		flatten(leaves, path, tree)
	}
}

func flattenCalibration(leaves map[string]any, d *calibration.Device) {
	flatten(leaves, "calibration", d)
	for name, data := range d.Files {
		leaves["files."+name] = fmt.Sprintf("sha256 %.8x", sha256.Sum256(data))
	}
}

// diff compares two revisions of a gate with their calibrations, or two calibrations. By default
// the later side is what waits for approval, or else what is in force, and the earlier side is the
// one before it.
func (d *Daemon) diff(name string, from, to int64) (differences []api.Difference, err error) {
	s := d.snapshot()
	if name != "" {
		from, to, err = d.revisionsToCompare(s, name, from, to)
	} else {
		from, to, err = d.calibrationsToCompare(s, from, to)
	}
	if err != nil {
		return nil, err
	}
	sides := [2]map[string]any{{}, {}}
	for i, id := range []int64{from, to} {
		if name != "" {
			r, err := d.revision(name, id)
			if err != nil {
				return nil, err
			}
			result := played(r).Result
			result.History, result.Files, id = nil, nil, r.Calibration
			flatten(sides[i], "pulse", result)
		}
		_, device, err := d.calibration(id)
		if err != nil {
			return nil, err
		}
		flattenCalibration(sides[i], device)
	}
	all := maps.Clone(sides[0])
	maps.Copy(all, sides[1])
	differences = []api.Difference{}
	for _, key := range text.Keys(all) {
		if sides[0][key] != sides[1][key] {
			differences = append(differences,
				api.Difference{Key: key, From: sides[0][key], To: sides[1][key]})
		}
	}
	return differences, nil
}

func (d *Daemon) revisionsToCompare(
	s *snapshot, name string, from, to int64,
) (int64, int64, error) {
	if err := s.has(name); err != nil {
		return 0, 0, err
	}
	g := s.Gates[name].Saved()
	to = cmp.Or(to, g.Proposed, g.Live)
	switch {
	case to == 0:
		return 0, 0, core.Missing(fmt.Sprintf("%q has no pulse", name))
	case from != 0:
		return from, to, nil
	case to > g.Live && g.Live != 0:
		return g.Live, to, nil
	case to == g.Live && g.Previous != 0:
		return g.Previous, to, nil
	}

	earlier, err := d.store.Revisions(name, to-1, 1)
	if len(earlier) == 0 {
		return 0, 0, cmp.Or(err,
			fmt.Errorf("an earlier pulse of %q is %w", name, store.ErrNotFound))
	}
	return earlier[0].Number, to, nil
}

func (d *Daemon) calibrationsToCompare(s *snapshot, from, to int64) (int64, int64, error) {
	if to == 0 && len(s.Ledger.Reviews) > 0 {
		return cmp.Or(from, s.Ledger.InForce.ID), s.Ledger.HeldID, nil
	}
	if to = cmp.Or(to, s.Ledger.InForce.ID); from != 0 {
		return from, to, nil
	}
	list, err := d.store.Calibrations(maxListed)
	if i := slices.IndexFunc(list,
		func(c store.Calibration) bool { return c.ID < to && !c.Held }); i >= 0 {
		return list[i].ID, to, nil
	}
	return 0, 0, cmp.Or(err, fmt.Errorf("a calibration before %d is %w", to, store.ErrNotFound))
}
