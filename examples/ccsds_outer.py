"""The step after Viterbium in a CCSDS receiver: hex frames in, corrected hex payloads out."""

import sys

from reedsolo import ReedSolomonError, RSCodec


def randomiser(length: int) -> bytes:
    """The CCSDS sequence, x^8 + x^7 + x^5 + x^3 + 1 from all ones."""
    bits = [1] * 8
    while len(bits) < 8 * length:
        bits.append(bits[-1] ^ bits[-3] ^ bits[-5] ^ bits[-8])
    return int("".join(map(str, bits)), 2).to_bytes(length)


def main() -> None:
    """Frames may be shortened. The code's roots are powers of alpha^11 = 0xAD, from the 112th."""
    code = RSCodec(nsym=32, fcr=112, prim=0x187, generator=0xAD)
    for number, line in enumerate(sys.stdin):
        frame = bytes.fromhex(line)
        plain = bytes(a ^ b for a, b in zip(frame, randomiser(len(frame)), strict=True))
        try:
            print(code.decode(plain)[0].hex(), flush=True)
        except ReedSolomonError:
            print(f"frame {number} has too many errors", file=sys.stderr)


if __name__ == "__main__":
    main()
