package ovsdb

import (
	"fmt"
	"maps"
)

// A replica is a copy of the tables that are followed: rows by table and UUID.
type replica map[string]map[string]row

// tableUpdates is RFC 7047's <table-updates>. A row without New has been deleted.
type tableUpdates map[string]map[string]struct {
	New map[string]any `json:"new"`
}

func (db replica) apply(updates tableUpdates) error {
	for table, rows := range updates {
		if db[table] == nil {
			continue // not asked for
		}
		for uuid, update := range rows {
			if update.New == nil {
				delete(db[table], uuid)
				continue
			}
			// RFC 7047 has New hold the whole row, in a modification too.
			r := make(row, len(update.New))
			for column, value := range update.New {
				d, err := parseDatum(value)
				if err != nil {
					return fmt.Errorf("%s.%.40s: %w", table, column, err)
				}
				if d != nil {
					r[column] = d
				}
			}
			db[table][uuid] = r
		}
	}
	return nil
}

func (db replica) clone() replica {
	copied := replica{}
	for table, rows := range db {
		copied[table] = maps.Clone(rows)
	}
	return copied
}

// root returns the one row of the table Open_vSwitch.
func (db replica) root() (uuid string, r row) {
	for id := range db[database] {
		uuid = max(uuid, id)
	}
	return uuid, db[database][uuid]
}
