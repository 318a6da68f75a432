// Finds places and routes on the river's lines, in the pixels of the unzoomed map.

/** Find each reach's longest line. Its other lines are side channels. */
const COURSES = new Map();
for (const line of DATA.map?.lines ?? []) {
  const length = (course) => course.rkm.at(-1) - course.rkm[0];
  if (!COURSES.has(line.reach) || length(line) > length(COURSES.get(line.reach))) COURSES.set(line.reach, line);
}

/** List the points of a reach between two river kilometres, upstream or downstream. */
function stretch(reach, from, to) {
  const course = COURSES.get(reach);
  if (!course) return [];
  const { rkm, x, y } = course;
  const at = (km) => {
    const n = rkm.findIndex((value) => value >= km);
    if (n <= 0) return [x.at(n), y.at(n)];
    const share = (km - rkm[n - 1]) / (rkm[n] - rkm[n - 1]);
    return [x, y].map((values) => values[n - 1] + share * (values[n] - values[n - 1]));
  };
  const [low, high] = extent([from, to]);
  const between = rkm.flatMap((km, n) => (low <= km && km <= high ? [[x[n], y[n]]] : []));
  const points = [at(low), ...between, at(high)];
  return from <= to ? points : points.reverse();
}

/** Trace the river from one place down to the confluence, and up to the other place. */
function route(from, to) {
  const [down, up] = [from, to].map((place) => reachesBelow(place.reach));
  const common = down.find((reach) => up.includes(reach));
  if (!common) return [];
  const descend = (place, chain) => {
    let rkm = place.rkm;
    const points = chain.slice(0, chain.indexOf(common)).flatMap((reach) => {
      const part = stretch(reach.reach, rkm, reach.mouth_rkm);
      rkm = reach.mouth_rkm;
      return part;
    });
    return { points, rkm };
  };
  const [a, b] = [descend(from, down), descend(to, up)];
  return [...a.points, ...stretch(common.reach, a.rkm, b.rkm), ...b.points.reverse()];
}
