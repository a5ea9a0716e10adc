//go:build !purego

package kernel

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unsafe"

	"gonum.org/v1/gonum/floats"
)

// A machine interprets the AVX-512 kernels' source, so that they are tested on processors that lack the instructions.
// It touches no memory but that which it was lent.
type machine struct {
	t           *testing.T
	lent        [][]byte
	general     map[string]uint64
	vectors     map[string][8]float64
	zero, below bool
	weights     []float64
}

// escaped keeps what is lent on the heap, where it does not move.
var escaped any

func lend[T any](m *machine, values []T) uint64 {
	escaped = values
	start := unsafe.Pointer(unsafe.SliceData(values))
	m.lent = append(m.lent, unsafe.Slice((*byte)(start), len(values)*int(unsafe.Sizeof(values[0]))))
	return uint64(uintptr(start))
}

var (
	memoryOperand = regexp.MustCompile(`^(-?\d*)\((\w+)\)(?:\((\w+)\*(\d)\))?$`)
	weightOperand = regexp.MustCompile(`^weights<>\+(\d+)\(SB\)$`)
)

func number(s string) uint64 {
	n, _ := strconv.ParseInt(strings.TrimPrefix(s, "$"), 0, 64)
	return uint64(n)
}

func (m *machine) address(operand string) (uint64, bool) {
	if p := weightOperand.FindStringSubmatch(operand); p != nil {
		return m.general["weights"] + number(p[1]), true
	} else if p := memoryOperand.FindStringSubmatch(operand); p != nil {
		return number(p[1]) + m.general[p[2]] + m.general[p[3]]*number(p[4]), true
	}
	return 0, false
}

// memory returns nil for an operand that is not in memory.
func (m *machine) memory(operand string, size uint64) []byte {
	at, ok := m.address(operand)
	for _, region := range m.lent {
		if start := uint64(uintptr(unsafe.Pointer(unsafe.SliceData(region)))); ok && at >= start && at+size <= start+uint64(len(region)) {
			return region[at-start:][:size]
		}
	}
	if ok {
		m.t.Fatalf("%s is out of bounds", operand)
	}
	return nil
}

func (m *machine) word(operand string) uint64 {
	if operand[0] == '$' {
		return number(operand)
	} else if strings.HasSuffix(operand, "(FP)") {
		return m.general["argument"]
	} else if b := m.memory(operand, 8); b != nil {
		return binary.LittleEndian.Uint64(b)
	}
	return m.general[operand]
}

func (m *machine) vector(operand string) [8]float64 {
	v := m.vectors[operand]
	if b := m.memory(operand, 64); b != nil {
		_, _ = binary.Decode(b, binary.LittleEndian, v[:])
	}
	return v
}

func (m *machine) run(source, function string) {
	_, body, _ := strings.Cut(source, "TEXT ·"+function+"(")
	lines := strings.Split(body, "\n")
	for pc := 1; ; pc++ {
		fields := strings.Fields(strings.ReplaceAll(lines[pc], ",", ""))
		if len(fields) == 0 || fields[0] == "//" || strings.HasSuffix(fields[0], ":") || fields[0] == "VZEROUPPER" {
			continue
		}
		if taken, isJump := map[string]bool{"JZ": m.zero, "JNZ": !m.zero, "JB": m.below}[fields[0]]; fields[0] == "RET" {
			return
		} else if taken {
			pc = slices.Index(lines, fields[1]+":")
		} else if fields[0][0] == 'V' {
			m.vectorInstruction(fields[0], fields[1:])
		} else if !isJump {
			m.instruction(fields[0], fields[1], fields[len(fields)-1], fields[1:])
		}
	}
}

func (m *machine) instruction(op, source, target string, operands []string) {
	result := m.general[target]
	switch op {
	case "MOVQ":
		m.general[target] = m.word(source)
		return
	case "MOVB":
		m.general[target] = result&^0xFF | uint64(m.memory(source, 1)[0])
		return
	case "LEAQ":
		m.general[target], _ = m.address(source)
		return
	case "CMPQ":
		m.zero, m.below = m.word(source) == m.word(target), m.word(source) < m.word(target)
		return
	case "TESTQ", "TESTB":
		m.zero = m.word(source)&result&map[string]uint64{"TESTQ": math.MaxUint64, "TESTB": 0xFF}[op] == 0
		return
	case "ADDQ":
		result += m.word(source)
	case "SUBQ":
		result -= m.word(source)
	case "DECQ":
		result--
	case "XORQ":
		result ^= m.word(source)
	case "SHLQ":
		result <<= m.word(source)
	case "SHRQ":
		result >>= m.word(source)
	case "IMUL3Q":
		result = m.word(source) * m.word(operands[1])
	default:
		m.t.Fatalf("%s is not emulated", op)
	}
	m.general[target], m.zero = result, result == 0
}

func (m *machine) vectorInstruction(op string, operands []string) {
	target := operands[len(operands)-1]
	var a [8]float64
	if op == "VBROADCASTSD" {
		a = [8]float64(slices.Repeat([]float64{math.Float64frombits(m.word(operands[0]))}, 8))
	} else {
		a = m.vector(operands[0])
	}
	b, result := m.vectors[operands[1]], m.vectors[target]
	for i := range result {
		var ok bool
		result[i], ok = map[string]float64{
			"VBROADCASTSD": a[i], "VMOVUPD": a[i], "VMOVAPD": a[i], "VADDPD": a[i] + b[i], "VMULPD": a[i] * b[i],
			"VFMADD231PD": result[i] + a[i]*b[i], "VFNMADD231PD": result[i] - a[i]*b[i],
			"VPXORQ": math.Float64frombits(math.Float64bits(a[i]) ^ math.Float64bits(b[i])),
		}[op]
		if !ok {
			m.t.Fatalf("%s is not emulated", op)
		}
	}
	if memory := m.memory(target, 64); memory != nil {
		_, _ = binary.Encode(memory, binary.LittleEndian, result[:])
	} else {
		m.vectors[target] = result
	}
}

// emulated runs one kernel on seeded inputs, from its source or, if that is empty, in Go, and returns every buffer.
func emulated(t *testing.T, source, function string, seed uint64) []float64 {
	rng := rand.New(rand.NewPCG(seed, 1))
	m := &machine{t: t, general: map[string]uint64{}, vectors: map[string][8]float64{}}
	for _, data := range regexp.MustCompile(`DATA weights.*\$\((.*)\)`).FindAllStringSubmatch(source, -1) {
		v, _ := strconv.ParseFloat(data[1], 64)
		m.weights = append(m.weights, v)
	}
	var all [][]float64
	buffer := func(n int) []float64 {
		_, values := guarded(rng, n)
		all = append(all, values)
		lend(m, values)
		return values
	}
	complexes := func(n int) []complex128 { return unsafe.Slice((*complex128)(unsafe.Pointer(&buffer(2 * n)[0])), n) }
	rows, groups := 1+rng.IntN(6), 1+rng.IntN(3)
	entries := func() []entry {
		matrices := make([][]Element, groups)
		for range rng.IntN(4 * rows * groups) {
			g := rng.IntN(groups)
			matrices[g] = append(matrices[g], Element{rng.IntN(rows), rng.IntN(rows), rng.NormFloat64()})
		}
		packed := NewSparse(rows, matrices).entries
		lend(m, packed)
		return packed
	}
	size := 2 * Wide * rows
	calls := []call{{
		firstEntries: entries(), middleEntries: entries(), lastEntries: entries(),
		rows: rows, groups: groups, first: complexes(groups), middle: complexes(groups), last: complexes(groups),
		phase: complexes(rows), stages: buffer(4 * size), next: buffer(size), scratch: buffer(2 * size),
	}}
	if function == "stepBackAVX512x8" {
		calls[0].tape, calls[0].dots = buffer(4*size), buffer(4*groups*2*Wide)
	}
	p := Product{Rows: ProductRows * (1 + rng.IntN(3)), Cols: Wide, Inner: 1 + rng.IntN(5), ARow: 1 + rng.IntN(5), AInner: 1 + rng.IntN(5), BInner: Wide + rng.IntN(3), CRow: Wide + rng.IntN(3)}
	p.A, p.B, p.C, p.Add = buffer(p.Rows*p.ARow+p.Inner*p.AInner), buffer(p.Inner*p.BInner), buffer(p.Rows*p.CRow), seed%2 == 0
	m.general["weights"], m.general["argument"] = lend(m, m.weights), lend(m, calls)
	switch reference := (Set{id: pureGo}); {
	case source != "":
		if function == "panelAVX512x8" {
			m.general["argument"] = lend(m, []Product{p})
		}
		m.run(source, function)
	case function == "panelAVX512x8":
		reference.panel(&p)
	case function == "applyAVX512x8":
		reference.apply(&calls[0])
	default:
		reference.step(&calls[0], Wide)
	}
	return slices.Concat(all...)
}

func TestAVX512SourceAgreesWithPureGoUnderEmulation(t *testing.T) {
	source, err := os.ReadFile("kernel_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	for _, function := range []string{"stepAVX512x8", "stepBackAVX512x8", "applyAVX512x8", "panelAVX512x8"} {
		for seed := range uint64(20) {
			if !floats.EqualApprox(emulated(t, string(source), function, seed), emulated(t, "", function, seed), 1e-9) {
				t.Fatalf("%s differs for seed %d", function, seed)
			}
		}
	}
}
