// The transitions alone. test/simulation runs them with their work, under faults.
import { expect, test } from '@jest/globals';
import { nextState, whyUnusable } from '../../src/runtime/protocol/lead.ts';
import { afterCommit, afterRound, afterSave, FIRST_DEADLINES } from '../../src/runtime/protocol/schedule.ts';
import { failureOf, nextPhase, statusOf } from '../../src/runtime/views/life.ts';
import { RebuildPacer } from '../../src/runtime/views/rebuild-pacer.ts';
import { WorldError } from '../../src/support/errors.ts';
import { silentLogger } from '../../src/support/logger.ts';
import { RebuildNeeded } from '../../src/support/rebuild.ts';

const at = (sequence, lineage = 'a') => ({ lineage, sequence });

test.each([
  [at(3), [at(4), at(5)], false, undefined],
  [at(3), [at(4), at(5)], true, 'stateTooOld'],
  [at(4), [at(4), at(5)], true, undefined],
  [at(5), [at(4), at(5)], false, 'stateAhead'],
  [at(3, 'b'), [at(4), at(5)], false, 'foreignState'],
  [at(3), [at(4), undefined], false, 'noCheckpoint'],
  [at(0, 'b'), [at(4), undefined], false, undefined],
])(
  'state at %j and sinks at %j, with windows of processing time %s, give %s',
  (saved, inSinks, hasWindows, expected) => {
    expect(whyUnusable(saved, inSinks, hasWindows)).toBe(expected);
  },
);

test('a rebuild that would lose rows halts', () => {
  const discarding = nextState({ name: 'resuming' }, { type: 'broken', cause: new RebuildNeeded('noState') });
  expect(nextState(discarding, { type: 'discarded', loss: undefined }).name).toBe('following');
  expect(nextState(discarding, { type: 'discarded', loss: 'it is gone' }).reason).toMatch(/But it is gone.*--rebuild/);
});

test('a position alone is committed only when it has moved past a change, or grows old', () => {
  const dueAfter = (round, due = FIRST_DEADLINES, now = 1000) => afterRound(due, round, now);
  const touched = dueAfter({ touchesSources: true });
  expect([dueAfter({}).commit, touched.commit, dueAfter({ renewsPosition: true }).commit]).toEqual([
    Infinity,
    6000,
    1000,
  ]);
  expect(dueAfter({ touchesSources: true }, touched, 3000).commit).toBe(6000);
  expect(afterCommit(touched).commit).toBe(Infinity);
});

test('a slow save puts the next one off', () => {
  expect([100, 10_000].map((tookMs) => afterSave(FIRST_DEADLINES, tookMs, 0).save)).toEqual([30_000, 90_000]);
});

test('a view keeps the cause of its failure until it is shown again', () => {
  const cause = new WorldError('The disk is full.');
  const events = [
    { type: 'wanted' },
    { type: 'started' },
    { type: 'failed', cause, retryAt: 5 },
    { type: 'started' },
    { type: 'shown' },
  ];
  let phase;
  const seen = events.map((event) => {
    phase = nextPhase(phase, event);
    return [statusOf('v', phase, false).status, failureOf(phase)];
  });
  expect(seen).toEqual([
    ['loading', undefined],
    ['loading', undefined],
    ['loading', cause],
    ['loading', cause],
    ['live', undefined],
  ]);
});

test('a table that has stopped following is stale while its view is loaded again', () => {
  const phase = nextPhase({ name: 'live' }, { type: 'failed', cause: new RebuildNeeded('noState'), retryAt: 0 });
  expect(statusOf('v', phase, true)).toMatchObject({
    status: 'stale',
    detail: expect.stringMatching(/^It is loaded again, because /),
  });
  expect(failureOf(phase)).toBeUndefined();
});

test('rebuilds back off by what they cost, each view by itself', () => {
  let now = 0;
  const pacer = new RebuildPacer({ now: () => now }, silentLogger);
  const waitAfter = (view, costMs, rowsRead = 1) => {
    now += costMs;
    pacer.noteLoad(view, { costMs, rowsRead });
    return Math.max(pacer.retryAt(view, new RebuildNeeded('noState')) - now, 0);
  };
  expect([1, 2, 3, 4].map(() => waitAfter('large', 10_000))).toEqual([0, 0, 0, 30_000]);
  expect([1, 2, 3, 4, 5].map(() => waitAfter('tiny', 5))).toEqual([0, 0, 0, 15, 15]);
  const quick = Array.from({ length: 8 }, () => waitAfter('quick', 50, 5000));
  expect(quick).toEqual([0, 0, 0, 1000, 2000, 4000, 8000, 8000]);
  now += 100_000;
  expect(waitAfter('large', 10_000)).toBe(0);
});
