package layertest_test

import (
	"go/ast"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	// impurePackages reach the machine. Of the libraries, the core may use only the pure ones.
	impurePackages = folders{"crypto/rand", "io/ioutil", "log", "net/http", "os", "runtime", "syscall"}
	pureLibraries  = folders{
		"golang.org/x/crypto", "golang.org/x/net/dns", "golang.org/x/net/icmp", "golang.org/x/net/ipv4", "golang.org/x/net/ipv6",
		"golang.org/x/text",
	}

	// impureNames are the sockets, clock reads and global randomness of packages that the core needs for their types.
	impureNames = regexp.MustCompile(`^(` +
		`(net|icmp|ipv4|ipv6)\.(Dial|Listen|Lookup|Resolve|Interface|File|New\w*Conn)\w*|` +
		`time\.(Now|Since|Until|Sleep|After|AfterFunc|Tick|NewTimer|NewTicker)|` +
		`rand\.(N|Perm|Shuffle|Read|(Int|Uint|\w*Float)\w*))$`)
)

// One seed gives one run only while the core takes everything from its driver.
func TestTheCoreTouchesNothing(t *testing.T) {
	for name, file := range sources(t) {
		if !slices.Concat(core, vocabulary).hold(file.pkg) {
			continue
		}
		for _, path := range file.imports {
			first, _, _ := strings.Cut(path, "/")
			if library := strings.Contains(first, "."); impurePackages.hold(path) || library && !pureLibraries.hold(path) {
				t.Errorf("%s imports %s, which is not known to be free of I/O", name, path)
			}
		}
		for node := range ast.Preorder(file.syntax) {
			switch node := node.(type) {
			case *ast.GoStmt:
				t.Errorf("%s starts a goroutine", name)
			case *ast.SelectorExpr:
				if pkg, ok := node.X.(*ast.Ident); ok && impureNames.MatchString(pkg.Name+"."+node.Sel.Name) && file.importsName(pkg) {
					t.Errorf("%s uses %s.%s, which is the driver's to do", name, pkg.Name, node.Sel.Name)
				}
			}
		}
	}
}
