package text

import "testing"

func TestAValueIsRoundedToItsError(t *testing.T) {
	for want, pair := range map[string][2]float64{
		"4.6704012 ± 0.0000017": {4.67040123456, 1.7e-6},
		"-223.1 ± 1.3":          {-223.0678, 1.26},
		"1235 ± 340":            {1234.6, 340},
		"4.670401":              {4.67040123456, 0},
	} {
		if got := WithError(pair[0], pair[1]); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
