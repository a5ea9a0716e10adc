package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/awg"
)

func modelNames() (names []string) {
	for _, m := range awg.Models() {
		names = append(names, m.Name)
	}
	return names
}

func modelsCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "models",
		Short:   "List the instrument models and their limits",
		Example: "  retune models",
		Args:    arguments(0, 0),
		Run: func(cmd *cobra.Command, _ []string) {
			var rows [][]string
			for _, m := range awg.Models() {
				limit := func(key string, n int) string {
					switch {
					case n == 0:
						return "any"
					case slices.Contains(m.Unconfirmed, key):
						return fmt.Sprint(n, "*")
					}
					return fmt.Sprint(n)
				}
				rows = append(rows, []string{
					m.Name, m.Rates(), limit("bits", m.Bits), limit("min_samples", m.MinSamples), limit("sample_step", m.SampleStep), limit("memory_samples", m.MemorySamples),
					limit("", m.Outputs), fmt.Sprint(m.Markers), strings.Join(m.Formats, ","), map[bool]string{true: "yes", false: "no"}[m.Driver != ""], m.Title,
				})
			}
			printTable(cmd, strings.Fields("model GS/s bits min_samples sample_step memory_samples outputs markers formats driver instrument"), rows)
			say(cmd, "* unconfirmed: set the key of that name in the job if yours differs. None was tried on hardware.")
		},
	}
}
