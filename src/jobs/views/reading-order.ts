// Which of a file's views read which. Their names resolve in any order.
import { tablesNamedIn } from '../../connectors/mysql/views/dictionary.ts';
import type { FileView } from '../../sql/mysql/parse-views.ts';
import { JobError, present } from '../../support/errors.ts';
import { remembered } from '../../support/memo.ts';

export interface NameRules {
  /** The server has lower_case_table_names set. */
  readonly foldsCase: boolean;
  /** In the views before one of these, its name means the server's table. */
  readonly namesakesOfTables: ReadonlySet<FileView>;
}

export class ReadingOrder {
  readonly #byName = new Map<string, FileView>();
  readonly #read = new Map<FileView, FileView[]>();

  constructor(
    views: readonly FileView[],
    private readonly rules: NameRules,
  ) {
    for (const view of views) {
      const { text, at } = view.name;
      if (this.#byName.has(this.#folded(text))) throw new JobError(`'${text}' is declared twice. Rename one.`, at);
      this.#byName.set(this.#folded(text), view);
    }
  }

  /** Gives the view that a name stands for within another. A view's own name there means a table. */
  viewNamed(name: string, within: FileView): FileView | undefined {
    const view = this.#byName.get(this.#folded(name));
    const isHidden = view && view.name.at > within.name.at && this.rules.namesakesOfTables.has(view);
    return view === within || isHidden ? undefined : view;
  }

  /** Gives the views that one reads, at any remove and each after those that it reads, and last the view itself. */
  behind(view: FileView): FileView[] {
    const found = new Set<FileView>();
    const visit = (own: FileView, path: readonly FileView[]): void => {
      if (path.includes(own)) throw cycleOf(path.slice(path.indexOf(own)));
      if (found.has(own)) return;
      for (const read of this.#readBy(own)) visit(read, [...path, own]);
      found.add(own);
    };
    visit(view, []);
    return [...found];
  }

  #readBy(view: FileView): FileView[] {
    return remembered(this.#read, view, () =>
      tablesNamedIn(view.query).flatMap(({ name, isLocal }) => {
        const read = name.database ? undefined : this.viewNamed(name.text, view);
        return read && !(isLocal && read.name.at > view.name.at) ? read : [];
      }),
    );
  }

  #folded(name: string): string {
    return this.rules.foldsCase ? name.toLowerCase() : name;
  }
}

function cycleOf(views: readonly FileView[]): JobError {
  const { name } = present(views[0]);
  const names = [...views.map((view) => view.name.text), name.text];
  return new JobError(`These views read each other in a circle: ${names.join(' → ')}.`, name.at);
}
