"""Pass frames between two taps after a delay: delay_line.py TAP TAP MILLISECONDS

It serves kernels without netem. vde-wirefilter would too, but it cannot delay by less than a millisecond.
"""

import fcntl
import os
import select
import struct
import sys
import time
from collections import deque

# From linux/if_tun.h. With the offloads, TCP hands over 64 kB at a time, so that this script limits no bandwidth.
SET_INTERFACE, SET_OFFLOAD = 0x400454CA, 0x400454D0
TAP, NO_PACKET_INFO, VIRTIO_HEADER = 0x2, 0x1000, 0x4000
CHECKSUM, TCP_SEGMENTATION = 0x1, 0x2
LONGEST_FRAME = 1 << 17


def attach(name: str) -> int:
    tap = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(tap, SET_INTERFACE, struct.pack("16sH22x", name.encode(), TAP | NO_PACKET_INFO | VIRTIO_HEADER))
    fcntl.ioctl(tap, SET_OFFLOAD, CHECKSUM | TCP_SEGMENTATION)
    return tap


def relay(near: int, far: int, delay: float) -> None:
    waiting: deque[tuple[float, int, bytes]] = deque()
    while True:
        pause = max(waiting[0][0] - time.perf_counter(), 0) if waiting else None
        for tap in select.select([near, far], [], [], pause)[0]:
            waiting.append((time.perf_counter() + delay, far if tap == near else near, os.read(tap, LONGEST_FRAME)))
        while waiting and waiting[0][0] <= time.perf_counter():
            os.write(*waiting.popleft()[1:])


if __name__ == "__main__":
    # The ranks keep both cores busy, and the frames must not wait for them.
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    relay(attach(sys.argv[1]), attach(sys.argv[2]), float(sys.argv[3]) / 1e3)
