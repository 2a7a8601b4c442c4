// Package browsertest opens pages in headless Chromium for tests.
package browsertest

import (
	"context"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"terminode/internal/test/need"
)

// patience is long, since a browser starts slowly on a busy machine.
const patience = 3 * time.Minute

// A Page is an open tab. Any failure ends the test.
type Page struct {
	t   *testing.T
	ctx context.Context
}

// Open loads a URL. An exception, or an error in the page's console, fails the test.
func Open(t *testing.T, url string) *Page {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(need.Program(t, "chromium")), chromedp.WindowSize(1200, 900), chromedp.WSURLReadTimeout(patience),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, expire := context.WithTimeout(context.Background(), patience)
	ctx, quit := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	messages, drained := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(drained)
		for m, err := range messages {
			if err == nil && (m.IsException() || m.Type == "error") {
				t.Errorf("in the page: %v", m)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		quit()
		expire()
		<-drained
	})
	p := &Page{t, ctx}
	p.Do(chromedp.Navigate(url))
	return p
}

// Do runs actions, such as clicks.
func (p *Page) Do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, actions...); err != nil {
		p.t.Fatal(err)
	}
}

// Await waits until a JavaScript expression is true.
func (p *Page) Await(expression string) {
	p.t.Helper()
	poll := chromedp.Poll[bool]("Boolean("+expression+")", chromedp.WithPollingTimeout(patience/3))
	if _, err := chromedp.Run(p.ctx, poll); err != nil {
		p.t.Fatalf("waiting for %s: %v", expression, err)
	}
}

// AwaitLoad is Await for a page that is being replaced, which makes some tries fail.
func (p *Page) AwaitLoad(expression string) {
	p.t.Helper()
	loaded := chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(` + expression + ")")
	for tick := time.Tick(20 * time.Millisecond); p.ctx.Err() == nil; <-tick {
		if ok, _ := chromedp.Run(p.ctx, loaded); ok {
			return
		}
	}
	p.t.Fatalf("waiting for a page with %s: %v", expression, p.ctx.Err())
}

// Eval returns the value of a JavaScript expression.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[T](expression))
	if err != nil {
		p.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

// Hide minimizes the window, which hides the tab, or else restores it.
func (p *Page) Hide(hidden bool) {
	p.t.Helper()
	state := browser.WindowStateNormal
	if hidden {
		state = browser.WindowStateMinimized
	}
	window, err := chromedp.Call(p.ctx, browser.GetWindowForTarget, browser.GetWindowForTargetParams{})
	if err == nil {
		_, err = chromedp.Call(p.ctx, browser.SetWindowBounds, browser.SetWindowBoundsParams{WindowID: window.WindowID, Bounds: &browser.Bounds{WindowState: state}})
	}
	if err != nil {
		p.t.Fatal(err)
	}
	p.AwaitLoad(fmt.Sprint("document.hidden === ", hidden))
}

// Shows waits until a JavaScript condition holds, also in a hidden tab. A failure gives the page's text.
func (p *Page) Shows(condition string, args ...any) {
	p.t.Helper()
	condition = fmt.Sprintf(condition, args...)
	deadline := time.Now().Add(patience / 2)
	for tick := time.Tick(50 * time.Millisecond); !Eval[bool](p, "Boolean("+condition+")"); <-tick {
		if time.Now().After(deadline) {
			p.t.Fatalf("%s does not hold on this page:\n%s", condition, Eval[string](p, "document.body.innerText"))
		}
	}
}

// Screenshot returns what the tab shows, as a PNG.
func (p *Page) Screenshot() []byte {
	p.t.Helper()
	png, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
	if err != nil {
		p.t.Fatal(err)
	}
	return png
}
