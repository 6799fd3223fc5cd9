/** The commit of every release, oldest first. Each must keep working with today's code. */
export const RELEASES = [
  "fed4531", // 0.1.0
];
