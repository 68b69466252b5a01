import type { Change } from '../types/datum.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';

/** Hands its inputs on as they are, in bounded chunks: a source's rows, or those of a UNION ALL. */
export class Relay implements Operator {
  readonly keepsInput = false;

  constructor(private readonly output: Output) {}

  *push(changes: readonly Change[]): Work {
    for (const { row, weight } of changes) {
      if (this.output.shouldPause()) yield;
      this.output.add(row, weight);
    }
  }
}
