package pcep

// Batch packs reports into one LSRpt or TERpt message, reusing its buffer.
type Batch struct {
	dialect *Dialect
	form    Form
	buf     []byte
	count   int
}

// NewBatch returns an empty batch.
func (d *Dialect) NewBatch(f Form) *Batch {
	return &Batch{dialect: d, form: f, buf: []byte{version << 5, byte(d.MessageType(f)), 0, 0}}
}

// Add appends all of the reports, or none if the message has no room for them.
func (b *Batch) Add(reports ...*Report) bool {
	size := len(b.buf)
	for _, r := range reports {
		b.buf = b.dialect.appendReport(b.buf, b.form, r)
	}
	if len(b.buf) > b.dialect.maxMessageLen() {
		b.buf = b.buf[:size]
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
	wire.PutUint16(message[2:], uint16(len(message)))
	b.buf, b.count = b.buf[:HeaderLen], 0
	return message
}
