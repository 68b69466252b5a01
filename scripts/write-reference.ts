import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './lib/child.ts';
import { referencePages } from './lib/reference.ts';

for (const [name, text] of Object.entries(referencePages())) writeFileSync(join(ROOT, 'docs', name), text);
