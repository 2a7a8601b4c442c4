package seal

import "testing"

// The values were worked out with Python's hmac. Phones and operators' notes hold such values, so they must not change.
func TestWhatFollowsFromAKey(t *testing.T) {
	key := Key{1}
	if key.Fingerprint() != "42e6f648" || key.Password() != "y5ad-z8k2-3kdg-0g4f" {
		t.Errorf("got %s and %s", key.Fingerprint(), key.Password())
	}
}
