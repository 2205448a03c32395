"""Runs one launch on GPGPU-Sim's CUDA library, in a folder that gpgpu_sim.py has filled.

The simulator loads one module and cannot be reset, so each launch is a process. It imports nothing that is slow.
"""

import ctypes
import marshal
import os
import sys

HEAP = 0xC0000000  # where the simulator puts a first allocation
TO_DEVICE, TO_HOST, PTX_INPUT = 1, 2, 1


def main(library: str) -> None:
    with open("launch", "rb") as file:
        name, blocks, threads, arguments = marshal.load(file)
    # The simulator appends the file's name to this variable in place.
    folder = ctypes.create_string_buffer(b"PTX_JIT_PATH=.", 256)
    ctypes.CDLL(None).putenv(folder)
    cuda, address, size = ctypes.CDLL(library), ctypes.c_void_p(), ctypes.c_size_t(os.path.getsize("memory"))
    memory = ctypes.create_string_buffer(size.value)
    with open("memory", "r+b") as stored:
        stored.readinto(memory)
        cuda.cudaMalloc(ctypes.byref(address), size)
        assert address.value == HEAP
        cuda.cudaMemcpy(address, memory, size, TO_DEVICE)
        cuda.cuLinkAddFile_v2(None, PTX_INPUT, b"kernel.ptx", 0, None, None)
        # No C function reads a kernel's registers. This method of its context runs $CUDA_INSTALL_PATH/bin/ptxas.
        cuda._Z13GPGPU_Contextv.restype = ctypes.c_void_p
        context = ctypes.c_void_p(cuda._Z13GPGPU_Contextv())
        cuda._ZN13gpgpu_context33gpgpu_ptx_info_load_from_filenameEPKcj(context, b"kernel.ptx", 80)
        handle = ctypes.create_string_buffer(name.encode())
        cuda["__cudaRegisterFunction"](ctypes.c_void_p(1), handle, handle, handle, -1, None, None, None, None)
        pointers = (ctypes.c_char_p * len(arguments))(*arguments)
        cuda.cuLaunchKernel(handle, blocks, 1, 1, *threads, 1, 0, None, pointers, None)
        cuda.cudaMemcpy(memory, address, size, TO_HOST)
        cuda.cudaDeviceSynchronize()
        stored.seek(0)
        stored.write(memory)
    ctypes.CDLL(None).fflush(None)
    os._exit(0)  # its thread never ends


if __name__ == "__main__":
    main(sys.argv[1])
