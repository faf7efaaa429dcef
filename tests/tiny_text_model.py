"""A text model that is built in a moment. A text's vector is about the mean of its words' random vectors."""

TOPICS = {
    "jazz": "saxophone swing records improvisation",
    "chess": "openings blitz puzzles endgames",
    "hiking": "trails mountains boots camping",
    "cooking": "recipes baking spices bread",
    "football": "goals league stadium tactics",
    "gardening": "seeds roses compost tomatoes",
}
OTHER_WORDS = [
    "coffee",
    "family",
    "travel",
    "student",
    "dog",
    "weekend",
    "music",
    "photos",
    "news",
    "friends",
]


def save(folder, seed=0):
    """A topic's words lie near its name."""
    import torch
    from tokenizers import Tokenizer, models, pre_tokenizers
    from transformers import BertConfig, BertModel, PreTrainedTokenizerFast

    groups = [[name, *words.split()] for name, words in TOPICS.items()]
    words = [word for group in groups for word in group] + OTHER_WORDS + ["[PAD]", "[UNK]"]
    tokenizer = Tokenizer(models.WordLevel({word: n for n, word in enumerate(words)}, unk_token="[UNK]"))
    tokenizer.pre_tokenizer = pre_tokenizers.Whitespace()
    PreTrainedTokenizerFast(
        tokenizer_object=tokenizer, pad_token="[PAD]", model_max_length=64
    ).save_pretrained(folder)
    sizes = {"hidden_size": 48, "num_hidden_layers": 1, "num_attention_heads": 1, "intermediate_size": 8}
    with torch.random.fork_rng(devices=[]), torch.no_grad():
        torch.default_generator.manual_seed(seed)
        model, vectors = BertModel(BertConfig(vocab_size=len(words), **sizes)), torch.randn(len(words), 48)
        vectors[: 5 * len(groups)] += 2 * torch.randn(len(groups), 48).repeat_interleave(5, 0)
        model.embeddings.word_embeddings.weight.copy_(vectors)
    model.save_pretrained(folder)
    return folder


def as_the_default(hub_cache):
    home, revision = hub_cache / "models--sentence-transformers--all-MiniLM-L6-v2", "0" * 40
    (home / "refs").mkdir(parents=True)
    (home / "refs" / "main").write_text(revision)
    return save(home / "snapshots" / revision)
