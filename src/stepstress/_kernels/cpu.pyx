"""Which of the built instruction sets this CPU and operating system can run."""

cdef extern from *:
    """
    #if VECTOR_BUILDS
    #define has_avx2() (__builtin_cpu_supports("avx2") != 0)
    #define has_avx512() (__builtin_cpu_supports("avx512f") \
        && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
    #else
    #define has_avx2() 0
    #define has_avx512() 0
    #endif
    """
    bint has_avx2()
    bint has_avx512()


def instruction_sets():
    """The usable builds, slowest first."""
    usable = ["baseline"]
    if has_avx2():
        usable.append("avx2")
    if has_avx512():
        usable.append("avx512")
    return tuple(usable)
