package transport

import (
	"cmp"
	"fmt"
	"net"
	"regexp"
	"runtime"
	"strconv"
	"strings"

	"example.com/retune/internal/text"
)

// The kinds of transport.
const (
	Socket = "socket"
	VXI11  = "vxi11"
	HiSLIP = "hislip"
	Serial = "serial"
)

// An Address says where an instrument is.
type Address struct {
	Kind string
	Host string
	Port int
	// Device is the name within a VXI-11 or HiSLIP server, or a serial port's.
	Device string
	// Portmapper says that Port is that of the portmapper, which knows the core channel's.
	Portmapper bool
}

// Parse reads a VISA resource name, with the ",port" of pyvisa-py.
func Parse(resource string) (Address, error) { return parse(resource, runtime.GOOS) }

func parse(resource, system string) (Address, error) {
	const host = `(?i)^TCPIP\d*::(\[[0-9a-f:.]+\]|[\w.-]+)`
	match := func(pattern string) []string {
		return regexp.MustCompile(pattern).FindStringSubmatch(strings.TrimSpace(resource))
	}
	var a Address
	var port string
	if m := match(host + `::(\d+)::SOCKET$`); m != nil {
		a, port = Address{Kind: Socket, Host: m[1]}, m[2]
	} else if m := match(host + `::(hislip\d+)(?:,(\d+))?(?:::INSTR)?$`); m != nil {
		a, port = Address{Kind: HiSLIP, Host: m[1], Device: m[2]}, cmp.Or(m[3], "4880")
	} else if m := match(host + `(?:,(\d+))?(?:::((?:inst|gpib)\d[\d,]*))?(?:::INSTR)?$`); m != nil {
		a, port = Address{Kind: VXI11, Host: m[1], Device: cmp.Or(m[3], "inst0"), Portmapper: m[2] == ""}, cmp.Or(m[2], "111")
	} else if m := match(`(?i)^ASRL(?:(\d+)|(COM\d+|/dev/[\w./:-]+?))(?:::INSTR)?$`); m != nil {
		return serialAddress(m[1], m[2], system), nil
	} else {
		return a, fmt.Errorf("%s is no address that can be reached; write TCPIP::host::5025::SOCKET, TCPIP::host::INSTR, TCPIP::host::hislip0::INSTR, "+
			"ASRL3::INSTR or ASRL/dev/ttyUSB0::INSTR (USB and GPIB are not supported)", text.Excerpt(resource))
	}
	a.Host = strings.ToLower(strings.Trim(a.Host, "[]"))
	if a.Port, _ = strconv.Atoi(port); a.Port < 1 || a.Port > 65535 {
		return a, fmt.Errorf("%s has the port %s; it must be from 1 to 65535", text.Excerpt(resource), port)
	}
	return a, nil
}

// serialAddress numbers ports from 1, as VISA does.
func serialAddress(number, name, system string) Address {
	if n, _ := strconv.Atoi(number); name == "" && system == "windows" {
		name = fmt.Sprint("COM", n)
	} else if name == "" {
		name = fmt.Sprint("/dev/ttyS", n-1)
	} else if name[0] != '/' {
		name = strings.ToUpper(name)
	}
	return Address{Kind: Serial, Device: name}
}

func (a Address) endpoint() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

// Identity is the same for every way to reach one instrument by one host name. Only loopback has several on one host.
func (a Address) Identity() string {
	switch {
	case a.Kind == Serial:
		return a.Device
	case a.Host == "localhost" || net.ParseIP(a.Host).IsLoopback():
		return fmt.Sprint("localhost:", a.Port)
	}
	return a.Host
}
