// Fits gradient-boosted trees to weighted rows with the logistic loss, by histograms of each feature's levels.
import {
  FEATURE_LEVELS,
  LEAF_SCALE,
  LEAVES,
  leafOf,
  TREE_DEPTH,
  type Trees,
} from "../../page/main-text/trees.js";

export interface TrainingRows {
  features: Uint8Array;
  rowBytes: number;
  /** From 0 to 1. */
  labels: Float32Array;
  /** A row of weight 0 is left out. */
  weights: Float32Array;
}

export interface BoostingOptions {
  trees: number;
  rate: number;
  /** Only the features before this one are used. */
  featureCount: number;
  /** The chance that a tree may use a feature. */
  featureShare: number;
  /** About how many rows each tree is fitted to. */
  sampledRows: number;
  /** Added to a leaf's sum of Hessians, which shrinks the leaves that few pages reach. */
  regularization: number;
  random(): number;
}

interface Sample {
  rows: Int32Array;
  gradients: Float32Array;
  hessians: Float32Array;
}

/** Draws rows in proportion to their gradients, and scales them so that sums stay unbiased. */
function drawSample(
  { labels, weights }: TrainingRows,
  used: Int32Array,
  sums: Int32Array,
  options: BoostingOptions,
): Sample {
  const gradients = new Float32Array(labels.length);
  const hessians = new Float32Array(labels.length);
  let total = 0;
  for (const row of used) {
    const probability = 1 / (1 + Math.exp(-sums[row] / LEAF_SCALE));
    gradients[row] = weights[row] * (probability - labels[row]);
    hessians[row] = weights[row] * probability * (1 - probability);
    total += Math.abs(gradients[row]) + hessians[row];
  }
  const rows: number[] = [];
  let due = options.random();
  for (const row of used) {
    const chance = Math.min(1, (options.sampledRows * (Math.abs(gradients[row]) + hessians[row])) / total);
    due -= chance;
    if (due > 0) continue;
    due += 1;
    gradients[row] /= chance;
    hessians[row] /= chance;
    rows.push(row);
  }
  return { rows: Int32Array.from(rows), gradients, hessians };
}

function fitTree(
  tree: Trees,
  { features, rowBytes }: TrainingRows,
  sample: Sample,
  options: BoostingOptions,
): void {
  const { gradients, hessians } = sample;
  const allowed = Int32Array.from({ length: options.featureCount }, (_, feature) => feature).filter(
    () => options.random() < options.featureShare,
  );
  const gain = (gradient: number, hessian: number): number =>
    gradient ** 2 / (hessian + options.regularization);

  /** For each allowed feature and level: the sum of gradients, then of Hessians. */
  const histogramOf = (rows: Int32Array): Float32Array => {
    const histogram = new Float32Array(2 * FEATURE_LEVELS * allowed.length);
    for (const row of rows) {
      const [gradient, hessian, start] = [gradients[row], hessians[row], row * rowBytes];
      for (let index = 0; index < allowed.length; index++) {
        const at = 2 * (index * FEATURE_LEVELS + features[start + allowed[index]]);
        histogram[at] += gradient;
        histogram[at + 1] += hessian;
      }
    }
    return histogram;
  };

  const grow = (node: number, rows: Int32Array, histogram: Float32Array | undefined): void => {
    let [gradient, hessian] = [0, 0];
    for (const row of rows) {
      gradient += gradients[row];
      hessian += hessians[row];
    }
    if (histogram === undefined) {
      tree[node] = Math.round((-options.rate * LEAF_SCALE * gradient) / (hessian + options.regularization));
      return;
    }
    // Unless a split gains, all rows go left.
    let [feature, threshold, best] = [0, FEATURE_LEVELS - 1, gain(gradient, hessian)];
    for (let index = 0; index < allowed.length; index++) {
      let [leftGradient, leftHessian] = [0, 0];
      for (let level = 0; level < FEATURE_LEVELS - 1; level++) {
        leftGradient += histogram[2 * (index * FEATURE_LEVELS + level)];
        leftHessian += histogram[2 * (index * FEATURE_LEVELS + level) + 1];
        if (Math.min(leftHessian, hessian - leftHessian) < options.regularization / 4) continue;
        const each = gain(leftGradient, leftHessian) + gain(gradient - leftGradient, hessian - leftHessian);
        if (each > best) [feature, threshold, best] = [allowed[index], level, each];
      }
    }
    tree[node] = feature * FEATURE_LEVELS + threshold;
    const goesRight = (row: number): boolean => features[row * rowBytes + feature] > threshold;
    const sides = [rows.filter((row) => !goesRight(row)), rows.filter(goesRight)];
    const histograms: (Float32Array | undefined)[] = [];
    if (node < 2 ** (TREE_DEPTH - 1)) {
      // The larger side's histogram is its parent's less the smaller side's.
      const smaller = Number(sides[1].length < sides[0].length);
      const counted = histogramOf(sides[smaller]);
      for (let at = 0; at < counted.length; at++) histogram[at] -= counted[at];
      histograms[smaller] = counted;
      histograms[1 - smaller] = histogram;
    }
    for (const side of [0, 1]) grow(2 * node + side, sides[side], histograms[side]);
  };
  grow(1, sample.rows, histogramOf(sample.rows));
}

export function boost(data: TrainingRows, options: BoostingOptions): Trees {
  const trees = new Int16Array(options.trees * 2 * LEAVES);
  const sums = new Int32Array(data.labels.length);
  const used = sums.map((_, row) => row).filter((row) => data.weights[row] > 0);
  for (let tree = 0; tree < options.trees; tree++) {
    const fitted = trees.subarray(tree * 2 * LEAVES);
    fitTree(fitted, data, drawSample(data, used, sums, options), options);
    for (const row of used) sums[row] += leafOf(fitted, data.features, row * data.rowBytes);
  }
  return trees;
}
