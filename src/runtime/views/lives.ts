// Keeps the life of each view: which version it wants, which ones it has, and what checkpoints say of it.
import { isDeepStrictEqual } from 'node:util';
import type { ListedView, ViewStatus } from '../../connectors/sink.ts';
import { present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Job, View } from '../job.ts';
import { type Event, nextPhase, type Phase, statusOf } from './life.ts';
import type { Load } from './load.ts';
import type { ViewVersion } from './view-version.ts';

export interface Life {
  readonly name: string;
  /** This is undefined while the server does not fit its text. */
  view: View | undefined;
  textDigest: string;
  phase: Phase;
  /** Readers see this version's table, and it follows. It may be an earlier one than `view` asks for. */
  shown: ViewVersion | undefined;
  /** This version is among the live ones, and is to be shown once its table is whole. */
  next: ViewVersion | undefined;
  /** This load has a version of the view, or will have one. */
  load: Load | undefined;
  /** The last checkpoint says this of its table. */
  listed: ListedView | undefined;
}

export class Lives {
  /** This rises with each change that checkpoints or statuses may have to show. */
  revision = 0;
  readonly #byName = new Map<string, Life>();
  #all: readonly Life[] = [];
  #listing: readonly ListedView[];
  #listedRevision = -1;

  /** `listing` is that of the last checkpoint. */
  constructor(listing: readonly ListedView[]) {
    this.#listing = listing;
  }

  get all(): readonly Life[] {
    return this.#all;
  }

  /** Gives the list for the next checkpoint. It is the same array as long as nothing in it changes. */
  get listing(): readonly ListedView[] {
    if (this.#listedRevision === this.revision) return this.#listing;
    const listing = this.#all.flatMap(({ shown, listed }): ListedView | [] => {
      if (shown) return { ...shown.saved, mark: shown.writer?.table.mark };
      return listed ? { ...listed, loadId: undefined } : [];
    });
    this.#listedRevision = this.revision;
    if (!isDeepStrictEqual(JSON.parse(JSON.stringify(listing)), JSON.parse(JSON.stringify(this.#listing))))
      this.#listing = listing;
    return this.#listing;
  }

  get statuses(): ViewStatus[] {
    return this.#all.map((life) => statusOfLife(life));
  }

  of(name: string): Life | undefined {
    return this.#byName.get(name);
  }

  /** Call with the list of each checkpoint that differs from the last. */
  noteListed(listing: readonly ListedView[]): void {
    const byName = new Map(listing.map((listed) => [listed.name, listed]));
    for (const life of this.#all) life.listed = byName.get(life.name);
  }

  move(life: Life, event: Event): void {
    life.phase = nextPhase(life.phase, event);
    this.revision++;
  }

  /** Takes up another version of the job. Whatever version it no longer needs is retired, apart from one that is shown. */
  adopt({ views, unfit }: Job): void {
    const names = new Set([...views, ...unfit].map(({ name }) => name));
    const removed = this.#all.filter(({ name }) => !names.has(name));
    const spare = removed.flatMap(({ shown, next }) => [shown ?? [], next ?? []].flat());
    for (const life of removed) {
      withdrawFromLoad(life);
      this.#byName.delete(life.name);
    }
    for (const { name, textDigest, errors } of unfit) {
      const life = this.#lifeOf(name, textDigest);
      life.view = undefined;
      this.dropVersions(life);
      this.move(life, { type: 'unfit', cause: present(errors[0]) });
    }
    const changed = views.map((view) => this.#want(view, spare)).filter((life) => life !== undefined);
    for (const version of spare) version.retire();
    this.#all = [...views, ...unfit].map(({ name }) => present(this.#byName.get(name)));
    const isWholeJob = changed.length === views.length;
    for (const life of changed)
      this.move(life, {
        type: 'wanted',
        cause:
          isWholeJob && life.listed && life.listed.fingerprint !== life.view?.fingerprint
            ? new RebuildNeeded('jobChanged')
            : undefined,
      });
    this.revision++;
  }

  dropVersions(life: Life): void {
    withdrawFromLoad(life);
    for (const version of [life.shown, life.next]) version?.retire();
    life.shown = life.next = undefined;
    this.revision++;
  }

  /** Gives the view's life where that now needs a load. A renamed view takes its version out of `spare`. */
  #want(view: View, spare: ViewVersion[]): Life | undefined {
    const life = this.#lifeOf(view.name, view.textDigest);
    const isSame = life.view?.fingerprint === view.fingerprint;
    life.view = view;
    if (!isSame) {
      withdrawFromLoad(life);
      life.next?.retire();
      const place = spare.findIndex(({ saved }) => saved.fingerprint === view.fingerprint);
      life.next = place < 0 || isWanted(life, life.shown) ? undefined : spare.splice(place, 1)[0];
      life.next?.closeWriter();
    }
    for (const version of [life.shown, life.next].filter((own) => isWanted(life, own)))
      version.saved = { ...version.saved, name: view.name, textDigest: view.textDigest };
    if (isSame) return undefined;
    if (isWanted(life, life.shown)) this.move(life, { type: 'shown' });
    else if (life.next) this.move(life, { type: 'started' });
    else return life;
    return undefined;
  }

  #lifeOf(name: string, textDigest: string): Life {
    const listed = this.#listing.find((own) => own.name === name);
    const phase = nextPhase(undefined, { type: 'wanted' });
    const life = this.#byName.get(name) ?? {
      name,
      view: undefined,
      textDigest,
      phase,
      shown: undefined,
      next: undefined,
      load: undefined,
      listed,
    };
    life.textDigest = textDigest;
    this.#byName.set(name, life);
    return life;
  }
}

export function isWanted({ view }: Life, version: ViewVersion | undefined): version is ViewVersion {
  return version !== undefined && version.saved.fingerprint === view?.fingerprint;
}

export function statusOfLife({ name, phase, shown, listed, textDigest }: Life): ViewStatus {
  return statusOf(name, phase, !shown && listed?.textDigest === textDigest);
}

/** Gives the version that its load has for the view. */
export function loadingVersionOf({ load, name }: Life): ViewVersion | undefined {
  return load?.versions.find((version) => version.name === name);
}

export function withdrawFromLoad(life: Life): void {
  loadingVersionOf(life)?.retire();
  life.load?.names.delete(life.name);
  life.load = undefined;
}
