import { defineTable } from 'binfold';

export const SplitScores = defineTable({
  args: ['STRING NOT NULL'],
  returns: 'ROW<subject STRING, score INT>',
  *eval(list) {
    for (const [, subject = '', score] of list.matchAll(/(\w+):(\d+)/g)) yield [subject, Number(score)];
  },
});
