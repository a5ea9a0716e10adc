package text

import (
	"fmt"
	"math"
	"strconv"
)

// WithError writes a value with its standard error, both rounded to give the error two digits.
// A value without an error has seven digits.
func WithError(value, sigma float64) string {
	if !(sigma > 0) {
		return strconv.FormatFloat(value, 'g', 7, 64)
	}

	// Further decimals of a frequency in GHz would be roundoff.
	const mostDecimals = 12
	decimals := int(min(max(1-math.Floor(math.Log10(sigma)), 0), mostDecimals))
	return fmt.Sprintf("%.*f ± %.*f", decimals, value, decimals, sigma)
}
