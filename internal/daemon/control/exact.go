package control

import "unicode/utf8"

// JSON replaces the bytes of a string that are not UTF-8, and a file's name may have such bytes. So a name or a path
// of that kind is also sent as bytes, in a field beside it.

// sendExactly fills exact if JSON would change text.
func sendExactly(text *string, exact *[]byte) {
	if !utf8.ValidString(*text) {
		*exact = []byte(*text)
	}
}

// receiveExactly undoes that change.
func receiveExactly(text *string, exact *[]byte) {
	if *exact != nil {
		*text = string(*exact)
	}
}

// eachName visits the names and paths that a client may pass on.
func (r *Response) eachName(visit func(text *string, exact *[]byte)) {
	for _, cards := range [][]Card{r.Cards, r.Status.Cards} {
		for i := range cards {
			visit(&cards[i].Name, &cards[i].NameBytes)
			visit(&cards[i].File, &cards[i].FileBytes)
		}
	}
	for i := range r.Status.Failed {
		visit(&r.Status.Failed[i].File, &r.Status.Failed[i].FileBytes)
	}
}
