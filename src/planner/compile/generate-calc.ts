import type { CalcProgram } from '../../operators/calc.ts';
import type { CalcNode } from '../plan.ts';
import { ExprCode } from './generate.ts';

/** One function for a step's condition and all of its columns. */
export function compileCalc({ condition, projections }: CalcNode): CalcProgram {
  const code = new ExprCode([condition, ...projections.flat()]);
  if (condition) {
    code.line('progress.column = -1;');
    code.line(`if (${code.datum(condition)} !== true) return;`);
  }
  for (const exprs of projections) {
    const columns = exprs.map((expr, i) => {
      if (expr.kind === 'call') code.line(`progress.column = ${i};`);
      return code.datum(expr);
    });
    code.line(`output.add([${columns.join(', ')}], weight);`);
  }
  return code.build('calc', 'row, weight, output, progress');
}
