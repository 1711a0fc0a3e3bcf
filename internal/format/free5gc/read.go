// Package free5gc reads and writes the documents that free5GC keeps in MongoDB. They follow
// TS 29.505. It also reads the older schema, and the body of the web console's API.
package free5gc

import (
	"github.com/vsim-project/vsim/internal/format/syntax/relaxed"
	"github.com/vsim-project/vsim/internal/format/tree"
)

const collection = "subscriptionData.authenticationData.authenticationSubscription"

var schema = relaxed.Schema{
	Identity: []string{"ueId", "encPermanentKey", "permanentKey"},
	Signs:    []string{"encPermanentKey", "permanentKey", "AuthenticationSubscription", "authenticationMethod", "servingPlmnId", "plmnID"},
}

// Is says whether text holds documents of free5GC.
func Is(text string) bool { return schema.Holds(text) }

// Documents reads the keys from the authentication documents, and the MSISDNs from any others. free5GC keeps the keys in
// the clear, whatever their names say.
var Documents = tree.Dialect{
	Usual: "ueId encPermanentKey encOpcKey permanentKeyValue opcValue opValue", PrefersOPc: true,
	NoKeys: "its documents have no keys; export every field of the collection " + collection,
}
