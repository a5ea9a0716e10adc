package core

import "slices"

// FilesLost says that a gate's folder was seen not to hold a revision.
type FilesLost struct {
	Gate     string
	Revision int64
}

func (e FilesLost) apply(st *step) error {
	if g := st.Gates[e.Gate]; g.Live != nil && g.Live.Number == e.Revision {
		g.Unpublished = true
		st.Gates[e.Gate] = g
	}
	return nil
}

// WriteFailed says that the [Effects] about some gates could not be carried out. It is applied with
// the events of the step that was dropped for that, and keeps those gates as they are for a while.
type WriteFailed struct {
	Gates   []string
	Message string
}

func (e WriteFailed) apply(st *step) error {
	for _, name := range e.Gates {
		g := st.Gates[name]
		if g.Unwritable == "" {
			st.log(Failed, name, "%s", e.Message)
		}
		g.Unwritable = e.Message
		g.RetryAt = st.Now + st.Job.Policy.Retry
		st.Gates[name] = g
	}
	return nil
}

// republish writes again the files that were lost. As the last writer of a step, it also forgets
// the failures that nothing has had to try again.
func (st *step) republish() {
	var lost []string
	for name, g := range st.Gates {
		if st.Now < g.RetryAt {
			continue
		}
		if g.Unpublished {
			lost = append(lost, name)
		}
		if g.Unwritable != "" {
			g.Unwritable = ""
			st.Gates[name] = g
		}
	}
	slices.Sort(lost)

	for _, name := range lost {
		g := st.Gates[name]
		g.Unpublished = false
		st.Gates[name] = g
		st.Publish = append(st.Publish, g.Live)
		st.log("published", name, "the files of revision %d were missing or changed, and are "+
			"written again", g.Live.Number)
	}
}
