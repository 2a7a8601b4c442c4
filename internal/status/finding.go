package status

import "fmt"

// A Result is how a check came out.
type Result string

// The results. Only Fail means that the node cannot do its job.
const (
	OK   Result = "ok"
	Warn Result = "warn"
	Fail Result = "fail"
	Skip Result = "skip"
)

// A Finding is what a running daemon knows of one thing that traffic depends on.
type Finding struct {
	Check  string `json:"check"`
	Result Result `json:"result"`
	Text   string `json:"text"` // "cause; remedy"
}

// Findingf formats the text of a Finding.
func Findingf(check string, result Result, format string, args ...any) Finding {
	return Finding{check, result, fmt.Sprintf(format, args...)}
}
