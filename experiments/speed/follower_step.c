/* The yardstick for zsolbench.problems.cournot.fused_steps. `marginal` may be null. */
void steps(long size, long count, double *restrict y, const double *restrict slope,
           const double *restrict marginal, double alpha, double b, double demand) {
    double supply = 0;
    for (long i = 0; i < size; i++) supply += y[i];
    for (long t = 0; t < count; t++) {
        double price = demand - b * supply;
        supply = 0;
        for (long i = 0; i < size; i++) {
            double margin = marginal ? price - marginal[i] : price;
            double output = y[i] - alpha * (slope[i] * y[i] - margin);
            y[i] = output < 0 ? 0 : output;
            supply += y[i];
        }
    }
}
