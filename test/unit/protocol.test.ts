// The transitions alone. test/simulation runs them with their work, under faults.
import { expect, test } from '@jest/globals';
import { firstState, nextState, whyUnusable } from '../../src/runtime/protocol/protocol.ts';

const at = (sequence, lineage = 'a') => ({ fingerprint: 'job', lineage, sequence, positions: [] });
const outcome = (state) => state.rebuild?.cause ?? state.name;
const QUIET = { now: 10_000, isSaved: true, lastSaveMs: 0 };

/** The states from the end of one round to the next wait. `changes` apply from the state of that name on. */
function round(status, { due = {}, sources = undefined, changes = {} } = {}) {
  const names = [];
  let state = { name: 'folding', due: { commit: Infinity, review: 0, save: 10_000, ...due } };
  let current = { ...QUIET, ...status };
  do {
    state = nextState(state, { type: 'done', status: current, round: sources });
    current = { ...current, ...changes[state.name] };
    names.push(state.isGradual ? 'saving gradually' : state.name);
  } while (state.name !== 'folding' && state.name !== 'finished' && state.name !== 'joining');
  return names.join(', ');
}

test.each([
  [[at(1), at(2)], false, 'opening'],
  [[at(1), undefined], false, 'noCheckpoint'],
  [[{ ...at(1), fingerprint: 'other' }], false, 'jobChanged'],
  [[at(1)], true, 'asked'],
])('sinks at %j, with --rebuild %s, lead to %s', (inSinks, isAsked, expected) => {
  const keepsSome = inSinks.every((held) => held?.fingerprint === 'job');
  expect(outcome(firstState(inSinks, keepsSome, isAsked))).toBe(expected);
});

test.each([
  [at(3), false, 'replaying'],
  [at(3), true, 'stateTooOld'],
  [at(4), true, 'replaying'],
  [at(5), false, 'stateAhead'],
  [at(3, 'b'), false, 'foreignState'],
  [undefined, false, 'noState'],
])('state at %j, with windows of processing time %s, leads to %s', (saved, hasClockWindows, expected) => {
  expect(whyUnusable(saved, [at(4), at(5)], hasClockWindows) ?? 'replaying').toBe(expected);
});

test('a rebuild that would lose rows halts', () => {
  const discarding = firstState([undefined], false, false);
  expect(nextState(discarding, { type: 'contained' }).name).toBe('opening');
  expect(nextState(discarding, { type: 'discarded', loss: undefined }).name).toBe('loading');
  expect(nextState(discarding, { type: 'discarded', loss: 'it is gone' }).reason).toMatch(/But it is gone.*--rebuild/);
});

test('a round commits and saves only when that is due', () => {
  const changes = { committing: { hasChanges: false, isSaved: false } };
  expect(round({})).toBe('folding');
  expect(round({}, { sources: { touchesSources: true } })).toBe('folding');
  expect(round({}, { sources: { renewsPosition: true } })).toBe('committing, folding');
  expect(round({ hasChanges: true }, { changes })).toBe('committing, saving gradually, folding');
  expect(round({ hasChanges: true }, { changes, due: { save: 10_001 } })).toBe('committing, folding');

  expect(round({ hasChanges: true, savesEachCommit: true }, { changes, due: { save: 10_001 } })).toBe(
    'committing, saving, folding',
  );
  expect(round({ isAwaited: true })).toBe('committing, folding');
  expect(round({ hasChanges: true, isJoinDue: true })).toBe('committing, joining');
  expect(round({ hasProblems: true, hasRefusals: true, isAtEnd: true })).toBe('reviewing, committing, finished');
});
