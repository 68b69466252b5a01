import type { Change } from '../types/datum.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';

/** Hands its inputs on as they are, in bounded chunks: a source's rows, or those of a UNION ALL. */
export class Relay implements Operator {
  constructor(private readonly output: Output) {}

  *push(changes: readonly Change[]): Work {
    for (let i = 0, change; (change = changes[i]); i++) {
      if (this.output.shouldPause()) yield;
      this.output.pass(change);
    }
  }
}
