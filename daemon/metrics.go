package daemon

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"example.com/retune/daemon/api"
)

type metrics struct {
	*prometheus.Registry
	events *prometheus.CounterVec
	solves prometheus.Histogram
}

func newMetrics(d *Daemon) *metrics {
	m := &metrics{
		Registry: prometheus.NewRegistry(),
		events: prometheus.NewCounterVec(
			prometheus.CounterOpts{
				Name: "retune_events_total",
				Help: "What the daemon did or saw.",
			},
			[]string{"kind"},
		),
		solves: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name:    "retune_solve_duration_seconds",
			Help:    "The time of one gate's solve, with its full simulation.",
			Buckets: prometheus.ExponentialBuckets(0.002, 3, 10),
		}),
	}
	m.MustRegister(m.events, m.solves, gauges{d}, collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return m
}

// gauges are read from one state at each scrape, so a gate that the job dropped leaves no series
// behind.
type gauges struct{ daemon *Daemon }

func (gauges) Describe(chan<- *prometheus.Desc) {}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	s := g.daemon.status(g.daemon.snapshot())
	// send takes the name and the value of one label, or of none.
	send := func(name, help string, value float64, label ...string) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("retune_"+name, help, label[:len(label)/2], nil), prometheus.GaugeValue, value, label[len(label)/2:]...)
	}
	count := map[bool]float64{true: 1}
	send("ready", "1 once every gate has been tried.", count[s.Ready])
	send("calibration_timestamp_seconds", "When the calibration in force was accepted.",
		float64(s.Calibration.Time.Unix()))
	send("review_pending", "1 while a jump is held for review.", count[s.Review != nil])
	send("holds", "The holds in force.", float64(len(s.Holds)))
	for _, part := range []string{"job", "calibration", "measure", "storage", "publish", "copy"} {
		send("problem", "1 while a part has a problem.", count[s.Problems[part] != ""], "part",
			part)
	}
	for _, in := range s.Instruments {
		send("instrument_up", "0 while an instrument's pushes fail.", count[in.Status != "failing"],
			"instrument", in.Name)
	}
	unconfirmed := 0
	for _, o := range s.Oscillators {
		if o.FromGHz != 0 {
			unconfirmed++
		}
	}
	send("oscillators_to_move", "Moves that the lab has not confirmed.", float64(unconfirmed))
	for _, h := range s.Gates {
		send("gate_ok", "1 if the gate's live pulse fits the calibration in force.",
			count[h.Status == api.OK], "gate", h.Name)
		send("gate_revision", "The gate's live revision.", float64(h.Revision), "gate", h.Name)
		if h.Infidelity != nil {
			send("gate_infidelity", "The live pulse's infidelity under the calibration in force.",
				*h.Infidelity, "gate", h.Name)
		}
		if h.Total != nil {
			send("gate_total_infidelity", "The same with decoherence.", *h.Total, "gate", h.Name)
		}
	}
}
