package qasm

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/text"
)

// An expression has a value, given those of the parameters of the gate that it stands in.
type expression func(parameters []float64) float64

// maxTerms bounds an expression, and so the depth to which reading and evaluating it recurse.
const maxTerms = 1000

var constants = map[string]float64{
	"pi": math.Pi, "π": math.Pi, "tau": 2 * math.Pi, "τ": 2 * math.Pi, "euler": math.E, "ℇ": math.E,
}

var functions = map[string]func(float64) float64{
	"sin": math.Sin, "cos": math.Cos, "tan": math.Tan,
	"asin": math.Asin, "acos": math.Acos, "atan": math.Atan,
	"arcsin": math.Asin, "arccos": math.Acos, "arctan": math.Atan,
	"exp": math.Exp, "ln": math.Log, "log": math.Log, "sqrt": math.Sqrt,
}

var operators = map[string]func(a, b float64) float64{
	"+": func(a, b float64) float64 { return a + b },
	"-": func(a, b float64) float64 { return a - b },
	"*": func(a, b float64) float64 { return a * b },
	"/": func(a, b float64) float64 { return a / b },
}

func constant(v float64) expression { return func([]float64) float64 { return v } }

func combine(operator func(a, b float64) float64, a, b expression) expression {
	return func(parameters []float64) float64 { return operator(a(parameters), b(parameters)) }
}

func (p *parser) expression() expression {
	p.terms = 0
	return p.sum()
}

func (p *parser) sum() expression     { return p.chain(p.product, "+", "-") }
func (p *parser) product() expression { return p.chain(p.signed, "*", "/") }

// chain reads operands that are joined, left to right, by operators of one precedence.
func (p *parser) chain(operand func() expression, symbols ...string) expression {
	left := operand()
	for slices.Contains(symbols, p.token) {
		operator := operators[p.next()]
		left = combine(operator, left, operand())
	}
	return left
}

func (p *parser) signed() expression {
	p.terms++
	if p.terms > maxTerms {
		p.fail("this expression has more than %d terms; write its value", maxTerms)
	}

	if p.token == "-" || p.token == "+" {
		operator := operators[p.next()]
		return combine(operator, constant(0), p.signed())
	}

	base := p.atom()
	if p.accept("**") || p.accept("^") {
		return combine(math.Pow, base, p.signed())
	}
	return base
}

func (p *parser) atom() expression {
	if p.kind == number {
		return constant(p.number())
	}
	if p.accept("(") {
		inner := p.sum()
		p.expect(")")
		return inner
	}

	name := p.name("a number")
	index := slices.Index(p.parameters, name)
	value, isConstant := constants[name]
	function := functions[name]
	switch {
	case index >= 0:
		return func(parameters []float64) float64 { return parameters[index] }
	case isConstant:
		return constant(value)
	case function != nil:
		p.expect("(")
		inner := p.sum()
		p.expect(")")
		return func(parameters []float64) float64 { return function(inner(parameters)) }
	}
	p.failAt(p.lastLine, "%s has no value; write a number", text.Excerpt(name))
	return constant(0)
}

func (p *parser) number() float64 {
	value, err := strconv.ParseFloat(strings.ReplaceAll(p.token, "_", ""), 64)
	if p.kind != number || err != nil {
		p.fail("%s stands where a number should", p.found())
	}
	p.next()
	return value
}

// index reads a whole number in square brackets.
func (p *parser) index() int {
	p.expect("[")
	n, err := strconv.Atoi(p.token)
	if err != nil || n > maxQubits {
		p.fail("%s stands where a whole number from 0 to %d should", p.found(), maxQubits)
		return 0
	}
	p.next()
	p.expect("]")
	return n
}
