// The CREATE INDEX statements of a file, checked against its views.
import { isValidName } from '../../connectors/mysql/quote.ts';
import type { DeclaredIndex, ViewShape } from '../../connectors/mysql/views/table-definition.ts';
import { checkDistinct, lookUp } from '../../planner/bind/queries/lookup.ts';
import type { CreateIndex, FileView, ViewsFile } from '../../sql/mysql/parse-views.ts';
import { JobError } from '../../support/errors.ts';
import { isBinary, isText } from '../../types/sql-type.ts';

const MOST_PARTS = 16;

export function indexesByView({ views, indexes }: ViewsFile): Map<FileView, CreateIndex[]> {
  const byView = new Map<FileView, CreateIndex[]>();
  for (const index of indexes) {
    const view = lookUp(index.view, 'view', views, ({ name }) => name.text);
    const { text, at } = index.name;
    if (!view.isMaterialized)
      throw new JobError(
        `'${view.name.text}' has no table. Make it a MATERIALIZED VIEW, or drop the index.`,
        index.view.at,
      );
    if (!isValidName(text) || /^(primary$|binfold_)/i.test(text))
      throw new JobError(
        "An index's name has 1 to 64 characters, is not PRIMARY, and does not start with binfold_.",
        at,
      );
    if (index.parts.length > MOST_PARTS) throw new JobError(`An index has at most ${MOST_PARTS} columns.`, at);
    const own = [...(byView.get(view) ?? []), index];
    checkDistinct(
      own.map(({ name }) => ({ ...name, text: name.text.toLowerCase() })),
      'index',
    );
    byView.set(view, own);
  }
  return byView;
}

export function declaredIndex({ name, parts }: CreateIndex, { columns }: ViewShape): DeclaredIndex {
  const declared = parts.map(({ column, length, isDescending }) => {
    const found = lookUp(column, 'column', columns, (own) => own.name);
    const isString = isText(found.type) || isBinary(found.type);
    if (found.columnType.sql === 'JSON')
      throw new JobError('MySQL cannot index JSON. Select the member that you need as a column of its own.', column.at);
    if (length !== undefined && !isString) throw new JobError('Only a text can be indexed by its start.', column.at);
    if (length === undefined && isString && found.columnType.bytes === undefined)
      throw new JobError(
        `'${found.name}' is too long for an index. Index its start, as in ${found.name}(100).`,
        column.at,
      );
    return { column: found.name, length, isDescending };
  });
  checkDistinct(
    parts.map(({ column }) => ({ ...column, text: column.text.toLowerCase() })),
    'column',
  );
  return { name: name.text, parts: declared };
}
