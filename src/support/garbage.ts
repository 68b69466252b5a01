/** Smaller pieces are collected soon enough, and a full collection would cost more than the work on them. */
export const HUGE_BYTES = 16 << 20;

/**
 * Call before or after work on so many bytes in one piece. V8 would let a dozen copies of a huge row pile up before it
 * collected them. The command exposes the collector, and a program that embeds binfold decides that for itself.
 */
export function collectIfHuge(bytes: number): void {
  if (bytes >= HUGE_BYTES) globalThis.gc?.();
}
