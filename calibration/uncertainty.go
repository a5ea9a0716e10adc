package calibration

import (
	"errors"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// An Uncertainty says how well a calibration's values are known. Its keys are those of
// [Device.Values]; one that names no value of the device has no effect.
type Uncertainty struct {
	// Errors holds standard errors, each in the unit of its value.
	Errors map[string]float64 `json:"errors,omitempty" toml:"errors,omitempty"`
	// Correlations holds coefficients by two keys, in either order. Those left out are 0.
	Correlations map[string]map[string]float64 `json:"correlations,omitempty" toml:"correlations,omitempty"`
}

func (u *Uncertainty) validate(at config.Path) error {
	if u == nil {
		return nil
	}

	for _, key := range text.Keys(u.Errors) {
		if err := notNegative(at.To("errors"), key, u.Errors[key]); err != nil {
			return err
		}
	}
	for _, a := range text.Keys(u.Correlations) {
		for _, b := range text.Keys(u.Correlations[a]) {
			if r := u.Correlations[a][b]; !(math.Abs(r) <= 1) {
				return at.To("correlations", a, b).Errorf(
					"%g is not within ±1; give the coefficient, not the covariance", r)
			}
		}
	}
	return nil
}

// strayUncertainties returns a warning for each standard error whose key names no value.
func (d *Device) strayUncertainties() (warnings []string) {
	if d.Uncertainty == nil {
		return nil
	}

	values := d.Values()
	for _, key := range text.Keys(d.Uncertainty.Errors) {
		if _, known := values[key]; !known {
			warnings = append(warnings, "the uncertainty of "+text.Excerpt(key)+
				" is left out: the calibration has no such value")
		}
	}
	return warnings
}

// Values returns the device's real numbers by key: "qubits.q0.frequency_ghz",
// "couplings.q0.q1.strength_mhz" (the names in alphabetical order) or
// "lines.d0.stages.2.amplitude" (lists count from 1).
func (d *Device) Values() map[string]float64 {
	values := map[string]float64{}
	d.rewrite(func(key []byte, v float64) float64 {
		values[string(key)] = v
		return v
	})
	return values
}

// WithValues returns a copy of the device with some of its [Device.Values] replaced. It does not
// validate them.
func (d *Device) WithValues(values map[string]float64) *Device {
	return d.rewrite(func(key []byte, old float64) float64 {
		if v, given := values[string(key)]; given {
			return v
		}
		return old
	})
}

// A rewriter returns what a value is to become. The key is only valid during the call.
type rewriter func(key []byte, v float64) float64

func (d *Device) rewrite(f rewriter) *Device {
	own := *d
	key := make([]byte, 0, 128)
	own.Qubits = rewriteMap(f, append(key, "qubits"...), d.Qubits)
	own.Resonators = rewriteMap(f, append(key, "resonators"...), d.Resonators)
	own.Lines = rewriteMap(f, append(key, "lines"...), d.Lines)

	own.Couplings = slices.Clone(d.Couplings)
	for i, c := range own.Couplings {
		name := "couplings." + strings.Join(slices.Sorted(slices.Values(c.Between)), ".")
		f.walk(append(key, name...), reflect.ValueOf(&own.Couplings[i]).Elem())
	}
	return &own
}

func rewriteMap[T any](f rewriter, key []byte, items map[string]T) map[string]T {
	if items == nil {
		return nil
	}

	own := make(map[string]T, len(items))
	for name, item := range items {
		f.walk(below(key, name), reflect.ValueOf(&item).Elem())
		own[name] = item
	}
	return own
}

func below(key []byte, name string) []byte { return append(append(key, '.'), name...) }

// walk rewrites the numbers in v, and first copies whatever v shares with the original.
func (f rewriter) walk(key []byte, v reflect.Value) {
	switch v.Kind() {
	case reflect.Float64:
		v.SetFloat(f(key, v.Float()))

	case reflect.Pointer:
		if !v.IsNil() {
			own := reflect.New(v.Type().Elem())
			own.Elem().Set(v.Elem())
			v.Set(own)
			f.walk(key, own.Elem())
		}

	case reflect.Slice:
		if v.Len() > 0 {
			own := reflect.MakeSlice(v.Type(), v.Len(), v.Len())
			reflect.Copy(own, v)
			v.Set(own)
		}
		for i := range v.Len() {
			f.walk(strconv.AppendInt(append(key, '.'), int64(i+1), 10), v.Index(i))
		}

	case reflect.Struct:
		for name, field := range config.Fields(v.Type()) {
			f.walk(below(key, name), v.FieldByIndex(field))
		}
	}
}

// Perturbations returns independent changes of the device's values, each of one standard deviation:
// the sum of their outer products is the covariance. Keys that name no value are left out, so the
// uncertainty of a whole chip also serves a part of it.
func (d *Device) Perturbations() ([]map[string]float64, error) {
	if d.Uncertainty == nil {
		return nil, nil
	}
	u := d.Uncertainty
	keys := slices.DeleteFunc(text.Keys(d.Values()), func(key string) bool {
		return u.Errors[key] == 0
	})
	if len(keys) == 0 {
		return nil, nil
	}

	correlations := mat.NewSymDense(len(keys), nil)
	for i, a := range keys {
		correlations.SetSym(i, i, 1)
		for j, b := range keys[:i] {
			r, given := u.Correlations[a][b]
			if !given {
				r = u.Correlations[b][a]
			}
			correlations.SetSym(i, j, r)
		}
	}

	var eigen mat.EigenSym
	if !eigen.Factorize(correlations, true) {
		return nil, errors.New("the correlations of the uncertainty cannot be diagonalized")
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)

	// Correlations that were rounded or edited can have negative variances. Those count as none.
	var changes []map[string]float64
	for k, variance := range eigen.Values(nil) {
		if variance <= 0 {
			continue
		}
		change := map[string]float64{}
		for i, key := range keys {
			if share := vectors.At(i, k); share != 0 {
				change[key] = share * math.Sqrt(variance) * u.Errors[key]
			}
		}
		changes = append(changes, change)
	}
	return changes, nil
}

// Moved returns a copy of the device with a multiple of a change added to its values.
func (d *Device) Moved(change map[string]float64, times float64) *Device {
	return d.rewrite(func(key []byte, v float64) float64 { return v + times*change[string(key)] })
}
