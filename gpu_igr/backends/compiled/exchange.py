"""Moves parts of device arrays between ranks."""

from collections.abc import Callable, Mapping

import numpy as np

from gpu_igr.backends.base import Array
from gpu_igr.backends.compiled.device import Device
from gpu_igr.backends.compiled.launch import Kernel
from gpu_igr.backends.compiled.layout import Layout
from gpu_igr.parallel.communicator import Communicator


class Exchange:
    """Sends chosen entries of a flat array to each peer, and receives as many into that peer's `received`."""

    def __init__(
        self,
        device: Device,
        ranks: Communicator,
        chosen: Mapping[int, np.ndarray],
        received: Mapping[int, Array],
    ) -> None:
        self._device, self._ranks, self._received = device, ranks, received
        self._chosen = {rank: device.upload(indices) for rank, indices in chosen.items()}
        self._sent = {rank: device.zeros(buffer.size, buffer.dtype) for rank, buffer in received.items()}
        self._through_host = device.on_gpu and not ranks.takes_device_buffers
        self._outgoing, self._incoming = (
            {rank: device.pinned(buffer.size, buffer.dtype) for rank, buffer in buffers.items()}
            if self._through_host
            else buffers
            for buffers in (self._sent, received)
        )

    def start(self, array: Array) -> Callable[[], None]:
        """Returns the function that completes the exchange."""
        for rank, indices in self._chosen.items():
            array.take(indices, out=self._sent[rank])
            if self._through_host:
                self._sent[rank].get(out=self._outgoing[rank])
        # MPI knows nothing of the stream. This also ends all use of the buffers of the exchange before.
        self._device.synchronize()
        wait = self._ranks.start_exchange(self._outgoing, self._incoming)

        def finish() -> None:
            wait()
            if self._through_host:
                for rank, buffer in self._incoming.items():
                    self._received[rank].set(buffer)

        return finish


class PortRecords:
    """The ports' records of one kind, and the launch of a kernel that reads them."""

    def __init__(self, device: Device, ranks: Communicator, layout: Layout, storage: Array, rows: int) -> None:
        lanes = layout.lanes
        self.array, self._layout = storage, layout
        chosen, received = {}, {}
        for rank, peer in layout.peers.items():
            port, lane = np.divmod(np.resize(peer.sent_slots, (peer.ports, 1, lanes)), lanes)
            chosen[rank] = ((port * rows + np.arange(rows)[:, None]) * lanes + lane).ravel()
            received[rank] = storage[peer.first_port * rows * lanes :][: peer.ports * rows * lanes]
        self._exchange = Exchange(device, ranks, chosen, received) if chosen else None

    def launch(self, kernel: Kernel, **arguments: object) -> None:
        """Run `kernel` on every block. The inner ones go first, while other ranks' records travel."""
        blocks, inner = self._layout.n_blocks, self._layout.n_inner_blocks
        if self._exchange is None:
            return kernel(blocks, first_block=0, **arguments)
        finish = self._exchange.start(self.array)
        kernel(inner, first_block=0, **arguments)
        finish()
        kernel(blocks - inner, first_block=inner, **arguments)
