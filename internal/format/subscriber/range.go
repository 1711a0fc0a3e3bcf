package subscriber

import (
	"fmt"
	"iter"
	"math/big"
	"slices"
	"strconv"
)

// MaxRange bounds the cards that one range or count stands for, so that a slip in its end makes no flood of files.
const MaxRange = 10_000

// CheckRange returns how many cards a record stands for. It fails the record, and returns 1, for a bad count.
func (r *Record) CheckRange(label, count string) int {
	cards, err := strconv.Atoi(count)
	imsi := r.Values[IMSI]
	switch {
	case !IsDigits(count) || err == nil && cards < 1:
		r.Fail(None, "%s is not a number from 1 on", label)
	case err != nil || cards > MaxRange:
		r.Fail(None, "%s makes more than the limit of %d cards from one entry; split it", label, MaxRange)
	case len(r.Problems) > 0 || !IsDigits(imsi) || len(imsi) < 6 || len(imsi) > 15:
	case CountUp(imsi, 10, cards-1)[:5] != imsi[:5]:
		r.Fail(None, "%s takes the IMSI out of its network", label)
	default:
		return cards
	}
	return 1
}

// Range yields the record, and copies with the IMSIs that follow. What only one card can have stays with the first.
func (r *Record) Range(cards int) iter.Seq[*Record] {
	return func(yield func(*Record) bool) {
		first := *r
		for _, f := range []Field{ICCID, MSISDN, IMPI, IMPU, WholeCard} {
			if cards > 1 && first.Values[f] != "" && !slices.Contains(r.Notes, firstOnly) {
				r.Notef(firstOnly)
			}
			first.Values[f] = ""
		}
		for i := range cards {
			if i > 0 {
				r = new(first)
				r.Place, r.Notes = fmt.Sprintf("%s, card %d", first.Place, i+1), nil
				r.Values[IMSI] = CountUp(first.Values[IMSI], 10, i)
			}
			if !yield(r) {
				return
			}
		}
	}
}

const firstOnly = "only the first card of the range gets its ICCID, MSISDN and IMS identities"

// CountUp adds to a number in a base, and keeps its leading zeros. It returns what is no number as it is.
func CountUp(number string, base, by int) string {
	n, ok := new(big.Int).SetString(number, base)
	if !ok {
		return number
	}
	return fmt.Sprintf("%0*s", len(number), n.Add(n, big.NewInt(int64(by))).Text(base))
}
