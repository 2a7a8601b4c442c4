package tiles

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"strconv"
)

// This file reads the rows of SQLite's tables, by its "Database File Format".
// A whole SQL engine would be in the memory of every relay, for a file that few nodes have.

var errDamaged = errors.New("is damaged or cut short; copy it again")

const (
	fileHeader = 100
	maxDepth   = 20

	// The bits of a page's type.
	hasRowIDs = 0x01
	isLeaf    = 0x08
)

type database struct {
	file             io.ReaderAt
	pageSize, usable int
	pages            uint32
	tables           map[string]*table
}

// A cell is where a row is stored.
type cell struct {
	page   uint32
	offset uint16
}

// A value is a whole number, or else text or a blob.
type value struct {
	number int64
	bytes  []byte
}

func (v value) key() string { return string(v.bytes) + strconv.FormatInt(v.number, 10) }

func openDatabase(file io.ReaderAt, size int64) (*database, error) {
	h := make([]byte, fileHeader)
	if _, err := file.ReadAt(h, 0); err != nil || !bytes.HasPrefix(h, []byte("SQLite format 3\x00")) {
		return nil, errors.New("is not an MBTiles file; name one, or a folder of Z/X/Y.png")
	}
	d := &database{file: file, pageSize: int(h[16])<<8 | int(h[17])<<16, tables: map[string]*table{}} // 1 stands for 65536
	if d.usable = d.pageSize - int(h[20]); d.usable < 480 || d.pageSize > 1<<16 {
		return nil, errDamaged
	}
	d.pages = uint32(size / int64(d.pageSize))
	schema := &table{root: 1, columns: []string{"type", "name", "tbl_name", "rootpage", "sql"}}
	return d, d.scan(schema, schema.columns, func(_ cell, v []value) error {
		if string(v[0].bytes) == "table" {
			d.tables[string(bytes.ToLower(v[1].bytes))] = parseTable(uint32(v[3].number), string(v[4].bytes))
		}
		return nil
	})
}

// page returns the usable part of a page, and where its header is.
func (d *database) page(number uint32) (page []byte, header int, err error) {
	page = make([]byte, d.usable)
	if _, err := d.file.ReadAt(page, (int64(number)-1)*int64(d.pageSize)); err != nil {
		return nil, 0, errDamaged
	}
	if number == 1 {
		header = fileHeader
	}
	return page, header, nil
}

// scan calls visit with some columns of each row.
func (d *database) scan(t *table, columns []string, visit func(cell, []value) error) error {
	left := d.pages // a tree with a cycle would have more
	var walk func(number uint32, depth int) error
	walk = func(number uint32, depth int) error {
		page, h, err := d.page(number)
		if err != nil || left == 0 || depth > maxDepth {
			return errDamaged
		}
		left--
		leaf, pointers := page[h]&isLeaf != 0, page[h+8:]
		if !leaf {
			pointers = page[h+12:]
		}
		for i := range int(binary.BigEndian.Uint16(page[h+3:])) {
			if 2*i+2 > len(pointers) || int(binary.BigEndian.Uint16(pointers[2*i:]))+4 > len(page) {
				return errDamaged
			}
			at := cell{number, binary.BigEndian.Uint16(pointers[2*i:])}
			if !leaf {
				err = walk(binary.BigEndian.Uint32(page[at.offset:]), depth+1)
			}
			if err == nil && (leaf || page[h]&hasRowIDs == 0) { // only then has the cell a row
				var v []value
				if v, err = d.values(t, page[h], page[at.offset:], columns); err == nil {
					err = visit(at, v)
				}
			}
			if err != nil {
				return err
			}
		}
		if leaf {
			return nil
		}
		return walk(binary.BigEndian.Uint32(page[h+8:]), depth+1)
	}
	return walk(t.root, 0)
}

// row returns some columns of a row that scan has visited.
func (d *database) row(t *table, at cell, columns []string) ([]value, error) {
	page, h, err := d.page(at.page)
	if err != nil {
		return nil, err
	}
	return d.values(t, page[h], page[at.offset:], columns)
}

// A payload is a row's bytes, whose overflow pages are read only as far as needed.
type payload struct {
	*database
	size  int64
	bytes []byte
	next  uint32
}

// openPayload follows section 1.6.
func (d *database) openPayload(kind byte, c []byte) (p payload, rowID int64, err error) {
	if kind&isLeaf == 0 {
		c = c[4:]
	}
	size, c := varint(c)
	most, least := int64((d.usable-12)*64/255-23), int64((d.usable-12)*32/255-23)
	if kind&hasRowIDs != 0 {
		rowID, c = varint(c)
		most = int64(d.usable - 35)
	}
	local := size
	if size > most {
		if local = least + (size-least)%int64(d.usable-4); local > most {
			local = least
		}
	}
	if size < 0 || local > int64(len(c)) || local < size && local+4 > int64(len(c)) {
		return p, 0, errDamaged
	}
	if p = (payload{database: d, size: size, bytes: c[:local:local]}); local < size {
		p.next = binary.BigEndian.Uint32(c[local:])
	}
	return p, rowID, nil
}

func (p *payload) slice(from, size int64) ([]byte, error) {
	if from < 0 || size < 0 || from > maxTile || size > maxTile || from+size > p.size {
		return nil, errDamaged
	}
	for int64(len(p.bytes)) < from+size {
		page, _, err := p.page(p.next)
		if err != nil {
			return nil, err
		}
		p.next, p.bytes = binary.BigEndian.Uint32(page), append(p.bytes, page[4:]...)
	}
	return p.bytes[from : from+size], nil
}

// values decodes a record (section 2.1).
func (d *database) values(t *table, kind byte, c []byte, columns []string) ([]value, error) {
	p, rowID, err := d.openPayload(kind, c)
	if err != nil {
		return nil, err
	}
	offset, _ := varint(p.bytes)
	types, err := p.slice(0, offset)
	if err != nil {
		return nil, err
	}
	_, types = varint(types)
	values := make([]value, len(columns))
	for _, name := range t.columns {
		var serial int64
		serial, types = varint(types)
		size := sizeOf(serial)
		for i, wanted := range columns {
			if wanted != name {
				continue
			}
			b, err := p.slice(offset, size)
			if err != nil {
				return nil, err
			}
			if values[i] = decode(serial, b); name == t.key && serial == 0 {
				values[i].number = rowID // an INTEGER PRIMARY KEY is stored only as that
			}
		}
		offset += size
	}
	return values, nil
}

// The serial types that are no plain integers.
const (
	serialFloat, serialZero, serialOne, firstBlob = 7, 8, 9, 12
)

func sizeOf(serial int64) int64 {
	if serial >= 0 && serial <= serialFloat {
		return [...]int64{0, 1, 2, 3, 4, 6, 8, 8}[serial]
	}
	return max(0, serial-firstBlob) / 2
}

func decode(serial int64, b []byte) (v value) {
	switch {
	case serial >= firstBlob:
		v.bytes = b
	case serial == serialZero || serial == serialOne:
		v.number = serial - serialZero
	case serial != serialFloat && len(b) > 0:
		v.number = int64(int8(b[0]))
		for _, c := range b[1:] {
			v.number = v.number<<8 | int64(c)
		}
	}
	return v
}

// varint reads up to nine bytes, the most significant first.
func varint(b []byte) (n int64, rest []byte) {
	for i, c := range b {
		if i == 8 {
			return n<<8 | int64(c), b[i+1:]
		}
		if n = n<<7 | int64(c&0x7f); c < 0x80 {
			return n, b[i+1:]
		}
	}
	return n, nil
}
