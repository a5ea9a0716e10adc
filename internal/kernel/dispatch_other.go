//go:build !amd64 || purego

package kernel

func assembly() []Set { return nil }

func (Set) step(c *call, lanes int)     { stepGo(c, lanes) }
func (Set) stepBack(c *call, lanes int) { stepGo(c, lanes) }
func (Set) apply(c *call)               { applyGo(c, c.firstEntries, Wide, c.next, c.stages, c.first, 1, nil, nil) }
func (Set) panel(p *Product)            { panelGo(p) }
func (Set) rotate(r *rotation)          { rotateGo(r) }
