"""What the name of a column says about it."""

import re


def word_set(text: str) -> frozenset[str]:
    return frozenset(text.split())


ID_WORDS = word_set(
    "id ids uid user users userid username node nodes nodeid vertex account handle screen name login member "
    "profile person influencer did pubkey acct idx"
)
FOLLOWER_WORDS = word_set(
    "source src from follower followers fan fans subscriber subscribers who start actor sender origin "
    "citing truster trustor ego rater reader viewer retweeter mentioner requester initiator supporter "
    "watcher"
)
FOLLOWED_WORDS = word_set(
    "target tgt trg dst dest destination to whom end subject object follow followed followee followees "
    "following followings follows friend friends recipient receiver cited trustee alter ratee leader "
    "influencer influencers retweeted mentioned subscribed subscribee subscriptions neighbor neighbors"
)
SIDE_WORDS = FOLLOWER_WORDS | FOLLOWED_WORDS
# Things that users follow, and that are numbered apart from them.
ITEM_WORDS = word_set(
    "item artist movie film product book song track album game app page group business venue place location "
    "poi tag hashtag topic repo video repository project article post course subreddit community channel "
    "brand show anime recipe event podcast playlist shop store company team club sku isbn asin"
)
WEIGHT_WORDS = word_set(
    "weight weights w count counts strength value score rating plays freq frequency amount n"
)
SIGN_WORDS = word_set("sign signed rating trust polarity sentiment vote weight score value")
TYPE_WORDS = word_set("type kind relation relationship rel predicate action interaction")
LABEL_WORDS = word_set(
    "label labels interest interests class classes category categories tag tags topic topics genre genres "
    "hobby hobbies"
)
# Of a column that describes a row, and names no user.
ATTRIBUTE_WORDS = WEIGHT_WORDS | SIGN_WORDS | TYPE_WORDS
ATTRIBUTE_WORDS |= word_set(
    "time timestamp ts date datetime created updated since when year age row index rkey edge record label "
    "role color colour directed status"
)
_HEADER_WORDS = ID_WORDS | SIDE_WORDS | ITEM_WORDS | ATTRIBUTE_WORDS


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def words_in(name: str) -> list[str]:
    """The lower-case words and numbers of a column's name: ``FromNodeId`` has from, node and id."""
    name = re.sub(r"(?<=[A-Z]_ID)\(\w+\)$", "", name)  # Neo4j's :START_ID(User)
    words = [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name)]
    return [part for word in words for part in _without_glued_id(word)]


def _without_glued_id(word: str) -> list[str]:
    for ending in ("id", "userid", "nodeid", "user", "node"):
        if word.endswith(ending) and word.removesuffix(ending) in SIDE_WORDS | ITEM_WORDS:
            return [word.removesuffix(ending), "id"]
    return [word]


def names_an_id(cell: str, more_words: frozenset[str] = frozenset()) -> bool:
    """Whether a header might call a column of ids so. ``user_id`` yes; ``user7`` may well be a user."""
    words = words_in(cell)
    are_known = all(word in ID_WORDS or word in more_words or word in "012ab" for word in words)
    return are_known and any(map(str.isalpha, words))


def is_header_word(cell: str) -> bool:
    """Whether ``cell`` is made of words that columns are commonly called by."""
    return (len(cell) > 2 and names_an_id(cell, _HEADER_WORDS)) or cell.lower() in ("id", "to")


def side_named(name: str) -> int | None:
    """0 if a column of this name holds the followers, 1 if it holds the accounts that they follow."""
    words = set(words_in(name))
    passive = "by" in words  # followed_by
    for side, own in enumerate([FOLLOWER_WORDS, FOLLOWED_WORDS]):
        if own & words and words <= own | ID_WORDS | {"by", "is", "being"}:
            return 0 if passive else side
    _, point, field = name.rpartition(".")  # of a nested record, as commit.record.subject
    is_a_count = field.lower().endswith(("s", "ing"))  # as user.metrics.followers
    return side_named(field) if point and not is_a_count else None


def sides_named(first: str, second: str) -> tuple[int | None, int | None]:
    """The same for two columns, whose names may share other words: ``source_forum, target_forum``."""
    shared = set(words_in(first)) & set(words_in(second))
    own = [" ".join(word for word in words_in(name) if word not in shared) for name in (first, second)]
    sides = side_named(own[0]), side_named(own[1])
    return sides if set(sides) == {0, 1} else (side_named(first), side_named(second))
