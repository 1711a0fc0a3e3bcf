package config

import "testing"

func TestHomeNetworkFollowsTheCountry(t *testing.T) {
	t.Parallel()
	for imsi, want := range map[string]string{"001010123456789": "00101", "262420123456789": "26242", "310410123456789": "310410"} {
		if got := homeNetwork(imsi, value{}); string(got) != want {
			t.Errorf("%s is at home in %s, want %s", imsi, got, want)
		}
	}
}

func TestDerivedICCIDsDifferAndPassLuhn(t *testing.T) {
	t.Parallel()
	doubled := [...]int{0, 2, 4, 6, 8, 1, 3, 5, 7, 9}
	seen := map[string]bool{}
	for _, whole := range []string{"001010000000000", "310410987654321"} {
		for length := minIMSI; length <= maxIMSI; length++ {
			iccid, sum := deriveICCID(whole[:length]), 0
			for i, digit := range iccid {
				if (len(iccid)-i)%2 == 0 {
					sum += doubled[digit-'0']
				} else {
					sum += int(digit - '0')
				}
			}
			if len(iccid) != 19 || sum%10 != 0 || seen[iccid] {
				t.Errorf("%s gives %s", whole[:length], iccid)
			}
			seen[iccid] = true
		}
	}
}
