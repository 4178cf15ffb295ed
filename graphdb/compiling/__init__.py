"""How kernels become machine code, where that code is kept, and how a process loads it."""
