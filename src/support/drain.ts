/** Runs a generator to its end, for a caller that has nothing to do at its pauses. */
export async function drain(steps: AsyncIterator<void, unknown>): Promise<void> {
  while (!(await steps.next()).done);
}
