#!/usr/bin/env python3
"""Writes derived.json: expected values that no specification publishes, computed apart from the Go code.

Run as `python3 derived.py > derived.json`. It needs the openssl command for AES.
"""
import hashlib, hmac, json, subprocess

h = bytes.fromhex
s = json.load(open("milenage.json"))["sets"][0]
k, opc, rand, sqn, amf, mac, res, ck, ik, ak = (h(s[n]) for n in "k opc rand sqn amf f1 f2 f3 f4 f5".split())


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b))


def kdf(key, *parameters):
    return hmac.digest(key, b"\x01" + b"".join(p + len(p).to_bytes(2, "big") for p in parameters), "sha256")


def aes(n):
    command = ["openssl", "enc", "-aes-128-ecb", "-nopad", "-K", k.hex()]
    return number(subprocess.run(command, input=n.to_bytes(16, "big"), capture_output=True, check=True).stdout)


def number(b):
    return int.from_bytes(b, "big")


def milenage(n, value, extra=0):
    """OUTn with cn = sixteen bytes of 0x11 * n, and rn = 25n + 2."""
    x, r = value ^ number(opc), 25 * n + 2
    rotated = (x << r | x >> 128 - r) % 2**128
    return (aes(rotated ^ number(bytes([0x11 * n] * 16)) ^ extra) ^ number(opc)).to_bytes(16, "big")


out = {"gba_res": res[:-1] + bytes([res[-1] ^ 1])}
for name in "sha1", "sha256":
    out["autn_" + name] = xor(sqn, ak) + amf + xor(mac, hashlib.new(name, ik).digest())

impi, naf = b"alice@ims.example.org", b"naf.example.org" + h("0100000002")
out["ks_ext_naf"] = kdf(ck + ik, b"gba-me", rand, impi, naf)
out["ks_int_naf"] = kdf(ck + ik, b"gba-u", rand, impi, naf)

rest = [b"terminal", h("98100100000000000010"), b"browser", b"wallet", b"0123456789abcdef", bytes(15) + b"\x09"]
out["ks_local"] = kdf(out["ks_int_naf"], b"tid@bsf.example.org", *rest)
out["request_mac"] = hmac.digest(out["ks_local"], naf + b"".join(rest), "sha256")[:16]
out["response_mac"] = hmac.digest(out["ks_local"], b"verification successful", "sha256")[:16]

temp = aes(number(xor(rand, opc)))
out["out1"] = milenage(1, number((sqn + amf) * 2), temp)
out.update({f"out{n}": milenage(n, temp) for n in range(2, 6)})

print(json.dumps({"source": "derived.py", "sets": [{n: v.hex() for n, v in out.items()}]}, indent=1))
