/* On x86 the kernels are built twice. The plain build says whether the other one can run. */
#include "kernels.h"

EXPORT int has_avx2(void) {
#ifdef __x86_64__
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
    return 0;
#endif
}
