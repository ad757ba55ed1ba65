const utf8 = (text: string) => Buffer.from(text).toString('latin1');

/** Values, and their bytes in an HTTP header, one character per byte. */
export const TEXTS: readonly { value: string; wire: string }[] = [
  { value: 'a+b=c%20;"d" e', wire: 'a+b=c%20;"d" e' },
  { value: '{"a":1}', wire: '{"a":1}' },
  { value: '[1.0]', wire: '[1.0]' },
  { value: 'Köln', wire: 'K\xf6ln' },
  { value: 'voilà', wire: 'voil\xe0' },
  { value: '東京', wire: utf8('東京') },
  // Its last byte is 0xA0, which trim() takes for a space.
  { value: '東à', wire: utf8('東à') },
  { value: '🎄', wire: utf8('🎄') },
  // In ISO-8859-1 this would read back as "é".
  { value: 'Ã©', wire: utf8('Ã©') },
];

export const numbered = (count: number) => Array.from({ length: count }, (_, n) => `v${n}`);
