/* A small library for the tutorial on code to compile twice. */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

struct buffer { char *data; size_t used, room; };

size_t count_words(const char *text) {
    size_t words = 0;
    for (int inside = 0; *text; text++) {
        words += !inside && !isspace(*text);
        inside = !isspace(*text);
    }
    return words;
}

size_t count_lines(const char *text) {
    size_t lines = 0;
    while ((text = strchr(text, '\n'))) lines++, text++;
    return lines;
}

void reverse(char *text) {
    for (size_t low = 0, high = strlen(text); low + 1 < high; low++, high--) {
        char kept = text[low];
        text[low] = text[high - 1];
        text[high - 1] = kept;
    }
}

unsigned checksum(const unsigned char *data, size_t size) {
    unsigned low = 1, high = 0;
    while (size--) {
        low = (low + *data++) % 65521;
        high = (high + low) % 65521;
    }
    return high << 16 | low;
}

long parse_hex(const char *text) {
    long value = 0;
    for (; *text; text++) {
        if (*text >= '0' && *text <= '9') value = 16 * value + *text - '0';
        else if (*text >= 'a' && *text <= 'f') value = 16 * value + *text - 'a' + 10;
        else return -1;
    }
    return value;
}

int append(struct buffer *buffer, const char *text) {
    size_t size = strlen(text);
    if (buffer->used + size > buffer->room) {
        char *larger = realloc(buffer->data, 2 * (buffer->used + size));
        if (!larger) return -1;
        buffer->data = larger;
        buffer->room = 2 * (buffer->used + size);
    }
    memcpy(buffer->data + buffer->used, text, size);
    buffer->used += size;
    return 0;
}

void trim(struct buffer *buffer) {
    while (buffer->used && buffer->data[buffer->used - 1] == ' ') buffer->used--;
}
