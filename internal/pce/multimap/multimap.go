// Package multimap keeps maps that have a short list for each key, and no key whose list is empty.
//
// It holds no state: a map belongs to whoever passes it in.
package multimap

import "slices"

// Add appends a value to a key's list.
func Add[K comparable, V any](m map[K][]V, key K, value V) { m[key] = append(m[key], value) }

// Remove takes a value out of a key's list, in place.
func Remove[K, V comparable](m map[K][]V, key K, value V) {
	Set(m, key, slices.DeleteFunc(m[key], func(v V) bool { return v == value }))
}

// Set replaces a key's list.
func Set[K comparable, V any](m map[K][]V, key K, list []V) {
	if len(list) == 0 {
		delete(m, key)
		return
	}
	m[key] = list
}
