"""Moves parts of device arrays between ranks. All peers' parts lie in one buffer, so their number costs no launch."""

from collections.abc import Callable, Mapping
from itertools import accumulate

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.launch import Kernel
from gpu_igr.backends.compiled.layout import Layout
from gpu_igr.parallel.communicator import Communicator


class Exchange:
    """Sends chosen entries of a flat array to each peer, and receives as many, peer after peer, into `received`.

    That is an array of the device, or a pinned one of the host.
    """

    def __init__(self, device: Device, ranks: Communicator, chosen: Mapping[int, np.ndarray], received: Array) -> None:
        self._device, self._ranks, self._received = device, ranks, received
        self._chosen = device.upload(np.concatenate(list(chosen.values())))
        self._packed = device.zeros(received.size, received.dtype)
        for_host = isinstance(received, np.ndarray)
        staged = device.on_gpu and (for_host or not ranks.takes_device_buffers)
        self.sent = device.pinned(received.size, received.dtype) if staged else self._packed
        self._arriving = device.pinned(received.size, received.dtype) if staged and not for_host else received
        ends = dict(zip(chosen, accumulate(map(len, chosen.values())), strict=True))
        self._outgoing, self._incoming = (
            {rank: buffer[end - len(chosen[rank]) : end] for rank, end in ends.items()}
            for buffer in (self.sent, self._arriving)
        )

    def start(self, array: Array) -> Callable[[], None]:
        """Returns the function that completes the exchange."""
        array.take(self._chosen, out=self._packed)
        # MPI knows nothing of the stream. Either wait also ends all use of the buffers of the exchange before.
        if self.sent is self._packed:
            self._device.synchronize()
        else:
            self._packed.get(out=self.sent)
        wait = self._ranks.start_exchange(self._outgoing, self._incoming)

        def finish() -> None:
            wait()
            if self._arriving is not self._received:
                self._received.set(self._arriving)

        return finish


class SharedSum:
    """Adds up, over the ranks that hold them, the entries of a flat array that `shared` lists for each peer.

    The host does the adding. An entry may have several peers, and a GPU's atomic sums have no fixed order.
    """

    def __init__(self, device: Device, ranks: Communicator, shared: Mapping[int, np.ndarray], dtype: np.dtype) -> None:
        listed = np.concatenate(list(shared.values()))
        entries, self._first_listed, self._entry_of = np.unique(listed, return_index=True, return_inverse=True)
        self._entries, self._received = device.upload(entries), device.pinned(len(listed), dtype)
        self._exchange = Exchange(device, ranks, shared, self._received)
        self._totals = device.pinned(len(entries), dtype)
        self._device_totals: Array = device.zeros(len(entries), dtype) if device.on_gpu else self._totals

    def __call__(self, values: Array) -> None:
        self._exchange.start(values)()
        self._totals[:] = self._exchange.sent[self._first_listed] + np.bincount(self._entry_of, self._received)
        if self._device_totals is not self._totals:
            self._device_totals.set(self._totals)
        values[self._entries] = self._device_totals


class PortRecords:
    """The ports' records of one kind, and the launch of a kernel that reads them."""

    def __init__(
        self,
        device: Device,
        ranks: Communicator,
        layout: Layout,
        storage: Array,
        rows: int,
        mortars: Kernel | None = None,
        rotate: Kernel | None = None,
    ) -> None:
        lanes = layout.lanes
        self.array, self._layout, self._mortars, self._rotate = storage, layout, mortars, rotate
        chosen = {}
        for rank, peer in layout.peers.items():
            port, lane = np.divmod(np.resize(peer.sent_slots, (peer.ports, 1, lanes)), lanes)
            chosen[rank] = ((port * rows + np.arange(rows)[:, None]) * lanes + lane).ravel()
        # The peers' ports follow our own, so their records arrive where the kernels read them.
        received = storage[layout.n_ports * rows * lanes : layout.first_mortar_port * rows * lanes]
        self._exchange = Exchange(device, ranks, chosen, received) if chosen else None

    def launch(self, kernel: Kernel, for_mortars: Mapping[str, object] | None = None, **arguments: object) -> None:
        """Run `kernel` on every block. The inner ones go first, while other ranks' records travel."""
        blocks, inner = self._layout.n_blocks, self._layout.n_inner_blocks
        if self._mortars:  # any block may lie on one
            if self._exchange:
                self._exchange.start(self.array)()
            self._mortars(self._layout.n_mortar_blocks, **for_mortars or {})
        if self._mortars or self._exchange is None:
            if self._rotate:
                self._rotate(self._layout.n_rotated_ports)
            return kernel(blocks, first_block=0, **arguments)
        finish = self._exchange.start(self.array)
        kernel(inner, first_block=0, **arguments)
        finish()
        if self._rotate:
            self._rotate(self._layout.n_rotated_ports)
        kernel(blocks - inner, first_block=inner, **arguments)
