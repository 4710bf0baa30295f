/* On x86 the kernels are built three times. The plain build says which of the others can run. */
#include "kernels.h"

/* 2 with AVX-512, 1 with AVX2, and else 0. */
EXPORT int widest_build(void) {
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return 0;
    return 1 + (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
                __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw"));
#else
    return 0;
#endif
}

/* A checksum of the sources, by which the loader knows a stale library. */
EXPORT int sources(void) { return SOURCES; }
