package pcep

// Batch packs reports into one LSRpt or TERpt message, reusing its buffer.
type Batch struct {
	dialect *Dialect
	form    Form
	buf     []byte // the message so far, with its header
	count   int    // the reports in buf
}

// NewBatch returns an empty batch.
func (d *Dialect) NewBatch(f Form) *Batch {
	header := []byte{version << versionShift, byte(d.MessageType(f)), 0, 0} // Flush fills in the length.
	return &Batch{dialect: d, form: f, buf: header}
}

// Add appends all of the reports, or none if the message has no room for them.
func (b *Batch) Add(reports ...*Report) bool {
	lenBefore := len(b.buf)
	for _, r := range reports {
		b.buf = b.dialect.appendReport(b.buf, b.form, r)
	}

	if len(b.buf) > b.dialect.maxMessageLen() {
		b.buf = b.buf[:lenBefore]
		return false
	}
	b.count += len(reports)
	return true
}

// Len returns the number of reports in the batch.
func (b *Batch) Len() int { return b.count }

// Flush empties the batch and returns its message, valid until the next Add.
func (b *Batch) Flush() []byte {
	message := b.buf
	wire.PutUint16(message[lengthAt:], uint16(len(message)))

	b.buf = b.buf[:HeaderLen]
	b.count = 0
	return message
}
