"""What an exchange costs a GPU, and that it waits for the stream. Every peer here sends back what it gets."""

import numpy as np
import pytest

from bench.emulation import arrays, stand_in
from gpu_igr.backends.compiled.cuda import CudaDevice
from gpu_igr.backends.compiled.exchange import Exchange, SharedSum
from gpu_igr.parallel.communicator import Communicator
from tests.helpers import on_a_device

CHOSEN = {rank: np.array([0, *range(rank, 2 * rank)]) for rank in range(1, 9)}
VALUES = np.arange(20.0) + 1


class Echo(Communicator):
    def start_exchange(self, sent, received):
        def wait():
            for rank, buffer in sent.items():
                received[rank][:] = buffer * rank

        return wait


def echo(cuda_aware):
    ranks = Echo()
    ranks.takes_device_buffers = cuda_aware
    if not on_a_device():
        stand_in.check_messages(ranks)
    return ranks


def exchange_once(cuda_aware):
    device = CudaDevice(None, 0)
    received, values = device.zeros(sum(map(len, CHOSEN.values())), float), device.upload(VALUES)
    exchange = Exchange(device, echo(cuda_aware), CHOSEN, received)
    stand_in.reset_counts()
    exchange.start(values)()
    return received


def costs():
    return arrays.counts["array_operations"] + arrays.counts["launches"], [direction for direction, _ in arrays.copies]


@pytest.mark.parametrize(("cuda_aware", "copies"), [(True, []), (False, ["to_host", "to_device"])])
def test_eight_peers_cost_one_launch_and_one_wait(cuda_aware, copies, gpu):
    received = exchange_once(cuda_aware)
    assert on_a_device() or (costs() == (1, copies) and arrays.counts["synchronizations"] == 1)
    assert (received.get() == np.concatenate([rank * VALUES[chosen] for rank, chosen in CHOSEN.items()])).all()


@pytest.mark.parametrize("cuda_aware", [True, False])
def test_a_sum_over_eight_peers_costs_one_launch_each_way(cuda_aware, gpu):
    device, expected = CudaDevice(None, 0), VALUES.copy()
    values, add = device.upload(VALUES), SharedSum(device, echo(cuda_aware), CHOSEN, VALUES.dtype)
    stand_in.reset_counts()
    add(values)
    for rank, chosen in CHOSEN.items():
        expected[chosen] += rank * VALUES[chosen]
    assert on_a_device() or costs() == (2, ["to_host", "to_device"])
    assert (values.get() == expected).all()


def test_a_missing_wait_for_the_stream_is_caught(emulated, monkeypatch):
    monkeypatch.setattr(CudaDevice, "synchronize", lambda _: None)
    with pytest.raises(stand_in.StreamFault, match="before the stream has finished"):
        exchange_once(cuda_aware=True)
