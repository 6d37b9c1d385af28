"""A radio between two network namespaces. It needs no netem, which many kernels lack.

Run in one namespace, it makes the interfaces `mast` and `modem`. Each line of its input sets the
delay of each direction in seconds, and the share of packets that is lost.
"""

import fcntl
import os
import random
import select
import struct
import sys
import time
from collections import deque
from contextlib import suppress

TUNSETIFF, IFF_TUN_NO_PI = 0x400454CA, 0x1001


def interface(name):
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN_NO_PI))
    return descriptor


def main():
    mast, modem = interface("mast"), interface("modem")
    delay_s, loss, dice, in_the_air = 0.0, 0.0, random.Random(0), deque()
    print(flush=True)
    while True:
        wait_s = max(in_the_air[0][0] - time.monotonic(), 0) if in_the_air else None
        for source in select.select([mast, modem, sys.stdin], [], [], wait_s)[0]:
            if source is sys.stdin:
                if not (line := sys.stdin.readline()):
                    return
                delay_s, loss = map(float, line.split())
                print(flush=True)
                continue
            packet, target = os.read(source, 65536), mast if source == modem else modem
            if dice.random() >= loss:
                in_the_air.append((time.monotonic() + delay_s, target, packet))
        while in_the_air and in_the_air[0][0] <= time.monotonic():
            with suppress(OSError):
                os.write(*in_the_air.popleft()[1:])


if __name__ == "__main__":
    main()
