import { isText, sized } from '../../types/sql-type.ts';
import { type Builtin, builtin, type Form, operator, strictCall, text } from '../builtin.ts';

const concatenation: Form = (call) => {
  if (call.types.length === 0 || !call.types.every(text)) return undefined;
  const length = call.types.reduce((sum, type) => sum + (isText(type) ? type.length : 0), 0);
  const kind = call.types.every((type) => type.kind === 'CHAR') ? 'CHAR' : 'VARCHAR';
  return strictCall(call, sized(kind, length), (...parts: string[]) => parts.join(''));
};

export const string: readonly Builtin[] = [
  operator(['||'], 'a || b', 'a followed by b.', concatenation),
  builtin('CONCAT(text, …)', 'The texts one after another. NULL if any is NULL.', concatenation),
];
