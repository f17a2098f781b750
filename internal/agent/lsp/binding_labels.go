package lsp

import "github.com/pcc-agent/pcc-agent/internal/agent/fib"

// This file has what binding SIDs need only if they are labels: room in the kernel's label table, interfaces
// that let them in, and a way to tell their routes from those of adjacencies.

// limitFor returns the size that the kernel's label table needs for a label. It grows once for all that we allocate.
func (s BindingSettings) limitFor(label uint32) uint32 {
	if s.contains(label) {
		return s.FirstLabel + s.LabelCount
	}
	return label + 1
}

func (s BindingSettings) contains(label uint32) bool {
	return label >= s.FirstLabel && label < s.FirstLabel+s.LabelCount
}

// acceptBindingLabels lets labelled packets in on the chosen interfaces, if there is a binding label.
func (m *Manager) acceptBindingLabels() {
	names := m.settings.Binding.Interfaces
	if m.inputSet || len(names) == 0 || !m.holdsBindingLabel() {
		return
	}

	m.inputSet = true
	for _, name := range names {
		if err := m.table.AcceptLabels(name, 0); err != nil {
			m.log.WithError(err).WithField("interface", name).
				Log(m.once.Level("binding input "+name), "binding labels cannot arrive on the interface")
		}
	}
}

func (m *Manager) holdsBindingLabel() bool {
	for key := range m.holders {
		if _, held := m.held[key]; held && key.IsLabel() {
			return true
		}
	}
	return false
}

// doubtBindingInput has the chosen interfaces looked at again soon, as one may have come or lost its setting.
func (m *Manager) doubtBindingInput(event fib.LinkEventKind) {
	concernsInput := event == fib.LinkChanged || event == fib.InputChanged || event == fib.EventsLost
	if m.inputSet && concernsInput {
		m.inputSet = false
		m.retrySoon()
	}
}

// bindingLabels returns the labels whose routes may be those of binding SIDs, of this run or of the last.
func (m *Manager) bindingLabels(definitions []Definition) map[uint32]bool {
	labels := map[uint32]bool{}
	for key, route := range m.held {
		isLikely := len(route.Labels) > 0 || m.settings.Binding.contains(key.Label)
		if key.IsLabel() && !m.hasOtherUse(key) && (m.isBound(key) || isLikely) {
			labels[key.Label] = true
		}
	}
	if m.configured {
		return labels
	}

	for i := range definitions {
		labels[definitions[i].Binding.SID.Label] = true
	}
	if m.earlier != nil {
		for _, r := range m.earlier.records {
			labels[r.Binding.SID.Label] = true
		}
	}
	return labels
}
