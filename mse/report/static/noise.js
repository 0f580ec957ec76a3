// 95% Monte Carlo intervals, as mse/metrics/noise.py has them. Noise is {mean, variance, bounds}; bounds may be null.
(() => {
  const TAIL = 0.025;
  const COUNTS = [1, 2, 3, 4, 5].flatMap((power) =>
    [10, 12, 15, 20, 25, 30, 40, 50, 60, 80].map((n) => n * 10 ** (power - 1)),
  );

  /** Stirling's series, after stepping up to where it is exact to double precision. */
  function logGamma(x) {
    let product = 1;
    for (; x < 15; x += 1) product *= x;
    const series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * x * x)) / (x * x)) / (x * x)) / x;
    return (x - 0.5) * Math.log(x) - x + 0.5 * Math.log(2 * Math.PI) + series - Math.log(product);
  }

  /** The beta distribution function, by the continued fraction of Abramowitz and Stegun 26.5.8. */
  function betaShare(x, a, b) {
    if (x > (a + 1) / (a + b + 2)) return 1 - betaShare(1 - x, b, a);
    let [fraction, above, below] = [1, 1, 0];
    for (let i = 1; i < 20000; i += 1) {
      const m = Math.floor(i / 2);
      const term = (x * (i % 2 ? -(a + m) * (a + b + m) : m * (b - m))) / ((a + i - 1) * (a + i));
      below = 1 / (1 + term * below || 1e-300);
      above = 1 + term / above || 1e-300;
      fraction *= above * below;
      if (i % 2 && Math.abs(above * below - 1) < 1e-14) break;
    }
    const logFront = a * Math.log(x) + b * Math.log1p(-x) + logGamma(a + b) - logGamma(a) - logGamma(b);
    return Math.exp(logFront) / (a * fraction);
  }

  function betaQuantile(share, a, b) {
    let [low, high] = [0, 1];
    for (let i = 0; i < 46; i += 1) {
      const middle = (low + high) / 2;
      if (betaShare(middle, a, b) < share) low = middle;
      else high = middle;
    }
    return (low + high) / 2;
  }

  const students = new Map();
  function student(freedom) {
    if (!students.has(freedom))
      students.set(freedom, Math.sqrt(freedom * (1 / betaQuantile(2 * TAIL, freedom / 2, 0.5) - 1)));
    return students.get(freedom);
  }

  function lowestShare(mean, variance, count) {
    if (mean <= 0) return 0;
    const centre = (mean * count) / (count + 1);
    const spread = ((variance + mean ** 2 / (count + 1)) * count) / (count + 1) / (count + 2);
    const size = (centre * (1 - centre)) / spread - 1;
    return betaQuantile(TAIL, centre * size, (1 - centre) * size);
  }

  /** The interval that `count` replicates give, or [null, null]. */
  function interval({ mean, variance, bounds }, count) {
    if (!Number.isFinite(mean) || !Number.isFinite(variance) || (!bounds && count < 2)) return [null, null];
    if (!bounds) return [-1, 1].map((sign) => mean + sign * student(count - 1) * Math.sqrt(variance / (count - 1)));
    const [low, width] = [bounds[0], bounds[1] - bounds[0]];
    const [share, scaled] = [(mean - low) / width, variance / width ** 2];
    return [low + width * lowestShare(share, scaled, count), low + width * (1 - lowestShare(1 - share, scaled, count))];
  }

  const clearOf = ([lower, upper], marks) => lower != null && marks.every((mark) => mark < lower || mark > upper);

  /** About how many replicates, more than `count`, would take the interval clear of the marks; null if a million would not. */
  const replicatesNeeded = (noise, marks, count) =>
    [...COUNTS, 1e6].find((more) => more > count && clearOf(interval(noise, more), marks)) ?? null;

  Object.assign(MSE, { interval, clearOf, replicatesNeeded });
})();
