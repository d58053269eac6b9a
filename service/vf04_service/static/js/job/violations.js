// How far each evaluation is from meeting the constraints.

const USUAL_TOLERANCE = 1e-6; // until the result gives the one in force

/** Gives each row a `violation`, and says whether it is `feasible`. */
export function markViolations(rows, { job, variables }) {
  if (!job.spec.constraints.length) return;
  let answered = 0;
  const constraints = job.spec.constraints.map(({ lower, upper, coefficients, tolerance }, i) => {
    const place = coefficients ? null : answered++;
    const terms = variables.map((variable) => [variable.key, variable.entryOf(coefficients)]).filter(([, by]) => by);
    const linear = (x) => (x ? terms.reduce((sum, [key, by]) => sum + by * x[key], 0) : NaN);
    return {
      within: job.result?.constraints?.[i]?.tolerance ?? tolerance ?? USUAL_TOLERANCE,
      excess({ x, c }) {
        const value = coefficients ? linear(x) : (c?.[place] ?? NaN);
        return Math.max((lower ?? -Infinity) - value, value - (upper ?? Infinity), 0);
      },
    };
  });
  for (const row of rows) {
    const violations = constraints.map(({ excess }) => excess(row));
    row.feasible = !violations.some((violation, i) => violation > constraints[i].within);
    // A failed point has no c, but may be known to break a linear constraint.
    row.violation = Math.max(...(row.feasible ? violations : violations.filter(Number.isFinite)));
  }
}
