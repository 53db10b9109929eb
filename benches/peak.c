/* The arithmetic of the Euclidean tile and nothing else: a subtraction and a multiply-add for
   each term, all in registers. Fourteen chains hide the latency and fit sixteen registers. */
typedef double lanes __attribute__((vector_size(VECTOR_BYTES)));

enum { CHAINS = 14, LANES = VECTOR_BYTES / sizeof(double) };

/* Each chain starts at `start` + its index × `step`. With center = start and step = 0 every
   difference is zero, so nothing overflows, and the compiler cannot know that. */
double peak(long long terms, double center, double start, double step) {
    lanes sums[CHAINS];
    for (int chain = 0; chain < CHAINS; chain++)
        for (int lane = 0; lane < LANES; lane++)
            sums[chain][lane] = start + (chain * LANES + lane) * step;
    for (long long done = 0; done < terms; done += CHAINS * LANES) {
#pragma GCC unroll 14
        for (int chain = 0; chain < CHAINS; chain++) {
            lanes difference = sums[chain] - center;
            sums[chain] += difference * difference;
        }
    }
    double total = 0;
    for (int chain = 0; chain < CHAINS; chain++)
        for (int lane = 0; lane < LANES; lane++)
            total += sums[chain][lane];
    return total;
}
