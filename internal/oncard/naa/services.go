package naa

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Service is a number in a service table, from 1.
type Service uint8

// Services is a service table: one bit for each service, the lowest first (TS 31.103 §4.2.7).
type Services string

// Has tells whether all of the services are available.
func (t Services) Has(services ...Service) bool {
	for _, s := range services {
		if i := int(s-1) / 8; i >= len(t) || t[i]&(1<<((s-1)%8)) == 0 {
			return false
		}
	}
	return true
}

// With returns the table with more services, grown as needed.
func (t Services) With(services ...Service) Services {
	b := []byte(t)
	for _, s := range services {
		for len(b) <= int(s-1)/8 {
			b = append(b, 0)
		}
		b[(s-1)/8] |= 1 << ((s - 1) % 8)
	}
	return Services(b)
}

// NoServices returns a table of so many bytes with nothing available.
func NoServices(size int) Services { return Services(make([]byte, size)) }

// Needs is the services for which a file is present. The zero value is always met.
type Needs struct {
	All, Any, None []Service
}

// With returns the needs of a file that is present when all of the services are available.
func With(services ...Service) Needs { return Needs{All: services} }

func (n Needs) metBy(t Services) bool {
	has := func(s Service) bool { return t.Has(s) }
	return t.Has(n.All...) && (n.Any == nil || slices.ContainsFunc(n.Any, has)) && !slices.ContainsFunc(n.None, has)
}

func (n Needs) always() bool { return n.All == nil && n.Any == nil }

func (n Needs) named(names ServiceNames) bool {
	return !slices.ContainsFunc(slices.Concat(n.All, n.Any), func(s Service) bool { return names[s] == "" })
}

func (n Needs) String() string {
	join := func(services []Service, word string) string {
		var numbers []string
		for _, s := range services {
			numbers = append(numbers, strconv.Itoa(int(s)))
		}
		return strings.Join(numbers, word)
	}
	text := "service " + join(n.All, " and ") + join(n.Any, " or ")
	if n.None != nil {
		text += " without " + join(n.None, " or ")
	}
	return text
}

// ServiceNames has the name, in card files, of each service that an application can offer.
type ServiceNames map[Service]string

// All returns the services in order.
func (names ServiceNames) All() []Service { return slices.Sorted(maps.Keys(names)) }

// Parse reads a service's name or number.
func (names ServiceNames) Parse(text string) (Service, error) {
	if n, err := strconv.ParseUint(text, 10, 8); err == nil && names[Service(n)] != "" {
		return Service(n), nil
	}
	var known []string
	for _, s := range names.All() {
		if strings.EqualFold(strings.ReplaceAll(text, "-", "_"), names[s]) {
			return s, nil
		}
		known = append(known, fmt.Sprintf("%s (%d)", names[s], s))
	}
	return 0, fmt.Errorf("has %q, which is no service that vsim offers; write one of %s", text, strings.Join(known, ", "))
}

// NamedService is an available service. Name is "" for one that vsim does not offer.
type NamedService struct {
	Number Service `json:"number"`
	Name   string  `json:"name,omitempty"`
}

func (s NamedService) String() string {
	return strings.TrimSpace(strconv.Itoa(int(s.Number)) + " " + s.Name)
}

// Decode lists the available services of a table.
func (names ServiceNames) Decode(data []byte) Value {
	var list []NamedService
	for n, table := 1, Services(data); n <= min(8*len(data), 255); n++ {
		if s := Service(n); table.Has(s) {
			list = append(list, NamedService{s, names[s]})
		}
	}
	return List("services", list, ", ")
}
