// Package config turns a TOML file and flags into one validated value.
package config
